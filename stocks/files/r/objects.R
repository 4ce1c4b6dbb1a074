# Writes the objects of an R file as JSON. It uses base R alone, and calls no method of any object.
# Usage: Rscript --vanilla objects.R FILE OUTPUT

wanted <- c("sam", "samset", "FLStock", "FLStocks", "FLIndices", "FLIndex", "FLIndexBiomass")
parts_of_a_fit <- c("data", "conf", "pl", "opt")

bare <- function(x) {
  attributes(x) <- NULL
  x
}

quoted <- function(text) {
  if (is.na(text)) return("null")
  text <- enc2utf8(text)
  if (!validUTF8(text)) text <- iconv(text, "latin1", "UTF-8")
  paste0('"', paste(sprintf("\\u%04x", pmin(utf8ToInt(text), 65533L)), collapse = ""), '"')
}

listed <- function(items) paste0("[", paste(items, collapse = ","), "]")

named <- function(items) {
  keys <- vapply(as.character(names(items)), quoted, "")
  paste0("{", paste(sprintf("%s:%s", keys, unlist(items)), collapse = ","), "}")
}

content <- function(x, depth) {
  switch(typeof(x),
    double = , integer = , logical = {
      x <- as.double(bare(x))
      listed(ifelse(is.na(x), "NaN", sub("Inf", "Infinity", sprintf("%.17g", x))))
    },
    character = listed(vapply(bare(x), quoted, "")),
    list = listed(vapply(bare(x), encoded, "", depth = depth + 1)),
    "[]"
  )
}

encoded <- function(x, depth = 0) {
  is_plain <- typeof(x) %in% c("double", "integer", "logical", "character", "list", "S4")
  if (!is_plain || depth > 8) return('{"content":[],"attributes":{}}')
  own <- lapply(attributes(x), encoded, depth = depth + 1)
  named(list(content = content(x, depth), attributes = named(own)))
}

# Of a fit, only its data and results. Of any other kind of object, only its class.
reduced <- function(x) {
  classes <- if (is.null(attr(x, "class"))) typeof(x) else bare(attr(x, "class"))
  if (!any(classes %in% wanted)) return(structure(list(), class = classes))
  if ("samset" %in% classes) return(structure(lapply(unclass(x), reduced), class = "samset"))
  if (!"sam" %in% classes) return(x)
  fit <- unclass(x)
  kept <- fit[intersect(parts_of_a_fit, names(fit))]
  reported <- if (is.list(fit[["sdrep"]])) unclass(fit[["sdrep"]])[["value"]]
  if ("logssb" %in% names(reported)) kept$logssb <- bare(reported)[names(reported) == "logssb"]
  attr(kept, "class") <- "sam"
  kept
}

arguments <- commandArgs(TRUE)
if (grepl("[.]rds$", arguments[1], ignore.case = TRUE)) {
  objects <- list(readRDS(arguments[1]))
  names(objects) <- sub("[.][^.]*$", "", basename(arguments[1]))
} else {
  loaded <- new.env()
  objects <- mget(load(arguments[1], loaded), loaded)
}
writeLines(named(lapply(objects, function(x) encoded(reduced(x)))), arguments[2])

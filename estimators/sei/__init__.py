"""The IWC's multi-stock model of North Pacific sei whales, with feeding grounds and marks."""

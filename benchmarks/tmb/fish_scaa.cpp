// The fish catch-at-age model as `rorqual init` sets it up for North Sea cod: one fleet with
// lognormal catches, Baranov's equation, a plus group, and lognormal indices by age.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(log_catch);  // (year, age)
  DATA_MATRIX(mortality);  // to the year after the last
  DATA_VECTOR(log_index);
  DATA_IMATRIX(estimates);  // survey, year, age, and place among the selectivities or -1
  DATA_MATRIX(timing);      // (survey, start and end)
  DATA_MATRIX(spawning_weight);
  DATA_IVECTOR(fbar_ages);
  DATA_INTEGER(marginal);
  DATA_UPDATE(log_catch);
  DATA_UPDATE(log_index);
  PARAMETER_VECTOR(log_catchability);
  PARAMETER_VECTOR(additional_variance);
  PARAMETER_VECTOR(log_survey_selectivity);
  PARAMETER_VECTOR(log_selectivity);  // of the youngest ages
  PARAMETER(log_catch_sd);
  PARAMETER_VECTOR(log_initial);
  PARAMETER_VECTOR(log_recruits);
  PARAMETER_VECTOR(log_f);
  PARAMETER(log_recruit_level);
  PARAMETER(recruitment_sd);

  int years = log_catch.rows(), ages = log_catch.cols(), last = years - 1;
  matrix<Type> numbers(years + 1, ages), f(years + 1, ages);
  numbers.setZero();
  for (int a = 1; a < ages; a++) numbers(0, a) = exp(log_initial(a - 1));
  Type nll = 0, catch_sd = exp(log_catch_sd);
  for (int y = 0; y < years; y++) {
    numbers(y, 0) = exp(log_recruits(y));
    nll += 0.5 * pow((log_recruits(y) - log_recruit_level) / recruitment_sd, 2);
    if (marginal) nll += log(recruitment_sd * sqrt(2 * M_PI));
    for (int a = 0; a < ages; a++) {
      f(y, a) = exp(log_f(y) + (a < log_selectivity.size() ? log_selectivity(a) : Type(0)));
      Type z = f(y, a) + mortality(y, a), alive = numbers(y, a) * exp(-z);
      Type gap = log_catch(y, a) - log(f(y, a) / z * (numbers(y, a) - alive));
      nll += 0.5 * pow(gap / catch_sd, 2) + log_catch_sd;
      numbers(y + 1, std::min(a + 1, ages - 1)) += alive;
    }
  }
  numbers(years, 0) = numbers(last, 0);
  f.row(years) = f.row(last);

  for (int i = 0; i < log_index.size(); i++) {
    int s = estimates(i, 0), y = estimates(i, 1), a = estimates(i, 2), place = estimates(i, 3);
    if (y == years && a == 0) continue;  // no cohort is known for it
    Type z = f(y, a) + mortality(y, a), during = z * (timing(s, 1) - timing(s, 0));
    Type expected = log_catchability(s) + (place < 0 ? Type(0) : log_survey_selectivity(place)) +
                    log(numbers(y, a) * (1 - exp(-during)) / during) - z * timing(s, 0);
    nll += 0.5 * (pow(log_index(i) - expected, 2) / additional_variance(s) +
                  log(additional_variance(s)));
  }

  Type first_ssb = numbers.row(0).dot(spawning_weight.row(0));
  Type ssb = numbers.row(last).dot(spawning_weight.row(last)), fbar = 0;
  for (int i = 0; i < fbar_ages.size(); i++) fbar += f(last, fbar_ages(i)) / fbar_ages.size();
  vector<Type> statistics(4);
  statistics << ssb, ssb / first_ssb, numbers(last, 0), fbar;
  ADREPORT(statistics);
  return nll;
}

// The default state-space model, from the equations in docs/state-space.md.
// Years, ages and parameters are given by their positions.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(log_observed);
  DATA_IMATRIX(cells);  // for each observation: year, age, catchability (-1 for a catch), SD
  DATA_VECTOR(timing);
  DATA_MATRIX(mortality);
  DATA_MATRIX(spawning_weight);
  DATA_IVECTOR(f_state);
  DATA_IVECTOR(fbar_ages);
  DATA_INTEGER(last);  // the year of the last catch

  PARAMETER_VECTOR(log_catchability);
  PARAMETER(log_f_sd);
  PARAMETER(atanh_correlation);
  PARAMETER(log_recruitment_sd);
  PARAMETER(log_survival_sd);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_MATRIX(n);
  PARAMETER_MATRIX(f);

  int years = n.rows(), ages = n.cols();
  matrix<Type> z = mortality;
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) z(y, a) += exp(f(y, f_state(a)));

  Type objective = 0, rho = tanh(atanh_correlation), f_sd = exp(log_f_sd);
  Type recruitment_sd = exp(log_recruitment_sd), survival_sd = exp(log_survival_sd);
  Type following_sd = f_sd * sqrt(1 - rho * rho);
  for (int y = 1; y < years; y++) {
    objective -= dnorm(n(y, 0), n(y - 1, 0), recruitment_sd, true);
    for (int a = 1; a < ages; a++) {
      Type survivors = n(y - 1, a - 1) - z(y - 1, a - 1);
      if (a == ages - 1) survivors = log(exp(survivors) + exp(n(y - 1, a) - z(y - 1, a)));
      objective -= dnorm(n(y, a), survivors, survival_sd, true);
    }
    vector<Type> step = f.row(y) - f.row(y - 1);
    objective -= dnorm(step(0), Type(0), f_sd, true);
    for (int k = 1; k < step.size(); k++)
      objective -= dnorm(step(k), rho * step(k - 1), following_sd, true);
  }

  vector<Type> sd = exp(log_sd);
  for (int i = 0; i < log_observed.size(); i++) {
    int y = cells(i, 0), a = cells(i, 1), q = cells(i, 2);
    Type expected = n(y, a);
    if (q < 0)
      expected += f(y, f_state(a)) + log((1 - exp(-z(y, a))) / z(y, a));
    else
      expected += log_catchability(q) - timing(i) * z(y, a);
    objective -= dnorm(log_observed(i), expected, sd(cells(i, 3)), true);
  }

  Type ssb = 0, first_ssb = 0, mean_f = 0;
  for (int a = 0; a < ages; a++) {
    ssb += exp(n(last, a)) * spawning_weight(last, a);
    first_ssb += exp(n(0, a)) * spawning_weight(0, a);
  }
  for (int i = 0; i < fbar_ages.size(); i++) mean_f += exp(f(last, f_state(fbar_ages(i))));
  vector<Type> statistics(4);
  statistics << ssb, ssb / first_ssb, exp(n(last, 0)), mean_f / Type(fbar_ages.size());
  ADREPORT(statistics);
  return objective;
}

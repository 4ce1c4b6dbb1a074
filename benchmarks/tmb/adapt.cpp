// The base case of Butterworth et al. (1999) in TMB. It has Rorqual's parameters, except
// that M is on the log scale, where nlminb takes a quarter of the steps.
// The data are updated in place, so a refit does not pay for taping the model again.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(catches);     // year x age, up to the final age
  DATA_MATRIX(counts);      // year x age, effective numbers aged
  DATA_VECTOR(log_estimate);
  DATA_UPDATE(catches);
  DATA_UPDATE(counts);
  DATA_UPDATE(log_estimate);
  DATA_VECTOR(cv);
  DATA_IVECTOR(survey_year);
  DATA_IVECTOR(relative);
  DATA_IVECTOR(fleet);      // of each year
  DATA_IVECTOR(first_age);  // of each fleet; it and the next age share one selectivity
  DATA_INTEGER(oldest);
  DATA_SCALAR(step);
  PARAMETER(log_mortality);
  PARAMETER_VECTOR(log_selectivity);
  PARAMETER(log_q);
  PARAMETER_VECTOR(log_escapement);

  Type mortality = exp(log_mortality);
  int years = catches.rows(), ages = catches.cols(), cohorts = years + oldest;
  vector<Type> survival(ages);
  for (int a = 0; a < ages; a++) survival(a) = exp(-step * mortality * Type(a));

  // Cohort c is at age a in year c + a - oldest. The first is set by F[oldest] = F[oldest - 1].
  matrix<Type> N(years, ages);
  N.setZero();
  for (int c = 1; c < cohorts; c++) {
    Type recruits = exp(log_escapement(c - 1));
    for (int a = ages - 1; a >= 0; a--) {
      int y = c + a - oldest;
      if (y < 0 || y >= years) continue;
      recruits += catches(y, a) / survival(a);
      N(y, a) = recruits * survival(a);
    }
  }
  N(0, oldest) = catches(0, oldest) * N(0, oldest - 1) / catches(0, oldest - 1);
  for (int k = 1; oldest + k < ages; k++) {
    Type left = (N(k - 1, oldest + k - 1) - catches(k - 1, oldest + k - 1)) * survival(1);
    N(k, oldest + k) = CppAD::CondExpGt(left, Type(0), left, Type(0));
  }
  vector<Type> total = N.rowwise().sum();

  Type nll = 0;
  int complete = ages - 1 - oldest;  // the first year with every age
  for (int i = 0; i < cv.size(); i++) {
    int y = survey_year(i);
    Type untracked = 0;
    if (y < complete) {
      double n = years - complete, centre = (complete + years - 1) / 2.0;
      for (int j = complete; j < years; j++) {
        Type old = 0;
        for (int a = oldest + y + 1; a < ages; a++) old += N(j, a);
        double weight = 1 / n + (y - centre) * (j - centre) / (n * (n * n - 1) / 12);
        untracked += weight * old / total(j);
      }
      untracked = (untracked + sqrt(untracked * untracked + 1e-6)) / 2;
    }
    Type expected = log(total(y) / (1 - untracked)) + (relative(i) ? log_q : Type(0));
    Type z = (log_estimate(i) - expected) / cv(i);
    nll += 0.5 * z * z;
  }
  vector<Type> selectivity = exp(log_selectivity);
  for (int y = 0; y < years; y++) {
    int first = first_age(fleet(y));
    Type available = 0, size = 0;
    for (int a = first; a <= oldest; a++) {
      Type selected = a < first + 2 ? selectivity(fleet(y)) * N(y, a) : N(y, a);
      nll -= counts(y, a) * log(selected);
      available += selected;
      size += counts(y, a);
    }
    nll += size * log(available);
  }
  return nll;
}

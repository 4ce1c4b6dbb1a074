// Appendix A of Punt and Polacheck in TMB, for one stock with two sexes and vulnerability by
// length. It has Rorqual's parameters, so exploitation rates are solved from the catches' errors.
// Rorqual's guards against empty classes and impossible catches are kept, for the same objective.
#include <TMB.hpp>

const double NEVER_NONE = 1e-12, MOST_CAUGHT = 0.95;

// Columns of the integer tables. Positions count from 0, and -1 is none.
enum { LEFT, RIGHT };                                   // curves, one for each peak
enum { CATCH_CELL, CATCH_CURVE };                       // catches
enum { SAMPLE_CELL, SAMPLE_CURVE, SHORTEST, LONGEST };  // samples
enum { YEAR, AREA, SHARE_ROW, INDEX, FEMALE_CURVE };    // surveys; the male curve is next

template <class Type>
Type penalty(vector<Type> residual, Type sd) {
  return 0.5 * (residual * residual).sum() / (sd * sd);
}

template <class Type>
vector<Type> times(const matrix<Type> &a, const vector<Type> &v) {
  return atomic::matmul(a, matrix<Type>(v.matrix())).col(0).array();
}

// App.13, as length x age.
template <class Type>
matrix<Type> length_shares(const vector<Type> &mean, Type sd, const vector<Type> &edges) {
  int last = edges.size();
  vector<Type> scaled = edges / sd;
  matrix<Type> X(last + 1, mean.size());
  for (int a = 0; a < mean.size(); a++) {
    Type centre = mean(a) / sd, shorter = 0;
    for (int l = 0; l <= last; l++) {
      Type below = l < last ? pnorm(scaled(l) - centre) : Type(1);
      X(l, a) = below - shorter + NEVER_NONE;
      shorter = below;
    }
  }
  return X;
}

// App.24 and 26. Empty classes stay off the tape.
template <class Type>
Type multinomial(const vector<Type> &counts, const vector<Type> &expected) {
  Type nll = counts.sum() * log(expected.sum());
  for (int i = 0; i < counts.size(); i++)
    if (asDouble(counts(i)) > 0) nll -= counts(i) * log(expected(i));
  return nll;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(landed);
  DATA_VECTOR(log_estimate);
  DATA_MATRIX(measured);  // sample x length, tails pooled
  DATA_MATRIX(keys);      // (cell, length) x age as read; a cell is 2 * year + sex
  DATA_SCALAR(saturated);
  DATA_IMATRIX(curves);
  DATA_IMATRIX(catches);
  DATA_IMATRIX(samples);
  DATA_IMATRIX(surveys);
  DATA_VECTOR(survey_cv);
  DATA_VECTOR(edges);
  DATA_VECTOR(midpoints);
  DATA_VECTOR(maturity);
  DATA_MATRIX(reading);          // true age x age as read
  DATA_MATRIX(mortality_basis);  // age x level
  DATA_MATRIX(capacity_basis);   // year x knot
  DATA_IVECTOR(growth_period);   // of each year
  DATA_VECTOR(drift_sd);         // of the step to each peak; 0 for a curve's first
  DATA_VECTOR(prior_mean);       // of the widths and availability
  DATA_VECTOR(prior_sd);
  DATA_SCALAR(recruitment_sd);
  DATA_SCALAR(walk_sd);
  DATA_SCALAR(share_sd);
  DATA_SCALAR(catch_cv);
  DATA_SCALAR(length_weight);
  DATA_SCALAR(key_weight);
  PARAMETER_VECTOR(mortality);
  PARAMETER(resilience);
  PARAMETER(log_capacity);
  PARAMETER_VECTOR(log_capacity_ratio);
  PARAMETER_VECTOR(birth_deviation);
  PARAMETER_VECTOR(log_asymptotic_length);
  PARAMETER_VECTOR(age_at_zero_length);
  PARAMETER_VECTOR(log_length_sd);
  PARAMETER_VECTOR(log_growth_rate);
  PARAMETER_VECTOR(vulnerability_peak);
  PARAMETER_VECTOR(log_left_width);
  PARAMETER_VECTOR(log_right_width);
  PARAMETER_VECTOR(log_share_ratio);
  PARAMETER_VECTOR(share_deviation);
  PARAMETER_VECTOR(log_catchability);
  PARAMETER(log_availability);
  PARAMETER_VECTOR(catch_error);

  int years = growth_period.size(), ages = maturity.size(), plus = ages - 1;
  int lengths = midpoints.size(), periods = log_growth_rate.size() / 2;
  Type nll = saturated;

  // App.10
  vector<vector<Type> > S(curves.rows());
  for (int c = 0; c < curves.rows(); c++) {
    S(c).resize(lengths);
    Type left = exp(log_left_width(curves(c, LEFT)));
    bool dome = curves(c, RIGHT) >= 0;
    Type right = dome ? exp(log_right_width(curves(c, RIGHT))) : left;
    for (int l = 0; l < lengths; l++) {
      Type past = midpoints(l) - vulnerability_peak(c);
      S(c)(l) = dome ? exp(-past * past / CppAD::CondExpLt(past, Type(0), left, right))
                     : 1 / (1 + exp(-log(19.0) * past / left));
      S(c)(l) += NEVER_NONE;
    }
  }

  // App.3, 7, 16 and 17
  vector<Type> M = mortality_basis * mortality, survival = exp(-M), per_birth(ages);
  vector<Type> knots(capacity_basis.cols());
  knots << Type(1), exp(log_capacity_ratio);
  vector<Type> K = exp(log_capacity) * (capacity_basis * knots);
  per_birth(0) = 1;
  for (int a = 1; a < ages; a++) per_birth(a) = per_birth(a - 1) * survival(a - 1);
  per_birth(plus) /= 1 - survival(plus);
  Type f0 = 2 / (per_birth * maturity).sum();

  vector<Type> k = exp(log_growth_rate), L_inf = exp(log_asymptotic_length);
  vector<vector<Type> > N(2), L(2);
  vector<matrix<Type> > X(2);
  for (int g = 0; g < 2; g++) {
    N(g) = per_birth * (0.5 * K(0) / per_birth.tail(plus).sum());
    L(g).resize(ages);
    for (int a = 0; a < ages; a++)
      L(g)(a) = L_inf(g) * (1 - exp(-k(g * periods) * (Type(a) - age_at_zero_length(g))));
  }

  vector<Type> surveyed(surveys.rows());
  surveyed.setZero();
  for (int y = 0; y < years; y++) {
    // App.4
    Type room = 1 - (N(0).tail(plus).sum() + N(1).tail(plus).sum()) / K(y);
    Type deviation = y ? birth_deviation(y - 1) - recruitment_sd * recruitment_sd / 2 : Type(0);
    Type females = (N(0) * maturity).tail(plus).sum();
    N(0)(0) = N(1)(0) = 0.5 * females * f0 * exp(resilience * room + deviation);

    for (int g = 0; g < 2; g++) {
      int cell = 2 * y + g;
      if (growth_period(y) > 0) {  // App.14
        Type slowing = exp(-k(g * periods + growth_period(y - 1)));
        for (int a = plus; a > 0; a--) L(g)(a) = L_inf(g) - (L_inf(g) - L(g)(a - 1)) * slowing;
        L(g)(0) = L_inf(g) * (1 - exp(k(g * periods + growth_period(y)) * age_at_zero_length(g)));
      }
      // Calves are never caught. The tape's optimiser drops the years that nothing uses.
      if (y == 0 || growth_period(y) > 0)
        X(g) = length_shares<Type>(L(g).tail(plus), exp(log_length_sd(g)), edges);
      vector<Type> available = N(g).tail(plus);
      available(0) *= exp(log_availability);
      vector<Type> at_length = times(X(g), available);

      for (int i = 0; i < surveys.rows(); i++) {  // App.22
        if (surveys(i, YEAR) != y) continue;
        int c = surveys(i, FEMALE_CURVE + g);
        surveyed(i) += c < 0 ? N(g).tail(plus).sum() : (S(c) * at_length).sum();
      }

      for (int i = 0; i < samples.rows(); i++) {  // App.24 and 25
        if (samples(i, SAMPLE_CELL) != cell) continue;
        vector<Type> expected(lengths);
        expected.setZero();
        for (int l = 0; l < lengths; l++) {
          int pooled = std::min(std::max(l, samples(i, SHORTEST)), samples(i, LONGEST));
          expected(pooled) += S(samples(i, SAMPLE_CURVE))(l) * at_length(l);
        }
        nll += length_weight * multinomial<Type>(measured.row(i), expected);
      }

      // App.26-28. Vulnerability by length cancels, so all fleets share one key.
      std::vector<int> aged;
      for (int l = 0; l < lengths; l++)
        if (asDouble(keys.row(cell * lengths + l).sum()) > 0) aged.push_back(l);
      if (!aged.empty()) {
        matrix<Type> joint(aged.size(), plus);
        for (size_t i = 0; i < aged.size(); i++)
          for (int a = 0; a < plus; a++) joint(i, a) = X(g)(aged[i], a) * available(a);
        matrix<Type> read = atomic::matmul(joint, matrix<Type>(reading.bottomRows(plus)));
        for (size_t i = 0; i < aged.size(); i++)
          nll += key_weight * multinomial<Type>(keys.row(cell * lengths + aged[i]), read.row(i));
      }

      // App.8 and 9. Fleets are summed by length first, so only one product involves age.
      vector<Type> rate(lengths);
      rate.setZero();
      bool fished = false;
      for (int i = 0; i < catches.rows(); i++) {
        if (catches(i, CATCH_CELL) != cell) continue;
        const vector<Type> &s = S(catches(i, CATCH_CURVE));
        rate += s * (landed(i) * exp(catch_error(i)) / (s * at_length).sum());
        fished = true;
      }
      if (fished) {
        vector<Type> caught = times<Type>(X(g).transpose(), rate);
        caught(0) *= exp(log_availability);
        Type least = 1 - MOST_CAUGHT;
        for (int a = 1; a < ages; a++) {
          Type left = 1 - caught(a - 1);
          Type excess = CppAD::CondExpLt(left, least, least - left, Type(0));
          N(g)(a) *= CppAD::CondExpLt(left, least, least / (1 + excess / least), left);
          nll += 1e3 * excess * excess;
        }
      }

      // App.1
      Type oldest = N(g)(plus) * survival(plus);
      for (int a = plus; a > 0; a--) N(g)(a) = N(g)(a - 1) * survival(a - 1);
      N(g)(plus) += oldest;
    }
  }

  // App.20 and 23
  int areas = log_share_ratio.size() + 1;
  vector<Type> log_mean_share(areas);
  log_mean_share << Type(0), log_share_ratio;
  for (int i = 0; i < surveys.rows(); i++) {
    vector<Type> P = exp(log_mean_share + share_deviation.segment(surveys(i, SHARE_ROW) * areas, areas));
    Type expected = log(surveyed(i) * P(surveys(i, AREA)) / P.sum());
    Type z = (log_estimate(i) - log_catchability(surveys(i, INDEX)) - expected) / survey_cv(i);
    nll += 0.5 * z * z;
  }

  // App.19, the penalties, and the priors
  nll += penalty(catch_error, catch_cv) + penalty(birth_deviation, recruitment_sd);
  nll += penalty(share_deviation, share_sd);
  for (int g = 0; g < 2; g++) {
    vector<Type> walk = log_growth_rate.segment(g * periods, periods);
    nll += penalty<Type>(walk.tail(periods - 1) - walk.head(periods - 1), walk_sd);
  }
  for (int i = 1; i < drift_sd.size(); i++) {
    if (asDouble(drift_sd(i)) == 0) continue;
    Type z = (vulnerability_peak(i) - vulnerability_peak(i - 1)) / drift_sd(i);
    nll += 0.5 * z * z;
  }
  vector<Type> with_prior(prior_mean.size());
  with_prior << log_left_width, log_right_width, log_availability;
  return nll + penalty<Type>((with_prior - prior_mean) / prior_sd, Type(1));
}

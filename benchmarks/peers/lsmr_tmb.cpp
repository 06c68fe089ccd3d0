// LSMR in TMB. Dense products are atomic, so that they run in Eigen and stay off the tape.
#include "lsmr_tmb.hpp"

template <class Type>
Type objective_function<Type>::operator()() {
  using atomic::matmul;
  using Matrix = matrix<Type>;
  using Vector = vector<Type>;
#define REALS(name) Vector(asVector<Type>(getListElement(data, name)))
#define WHOLES(name) vector<int>(asVector<int>(getListElement(data, name)))
#define AFFINE(name, x) \
  affine(WHOLES(name "_rows"), WHOLES(name "_columns"), REALS(name "_entries"), REALS(name "_offset"), x)
  PARAMETER_VECTOR(x);
  DATA_VECTOR(edges);
  DATA_VECTOR(group_shares);
  DATA_VECTOR(catchability_shares);
  DATA_IVECTOR(step_period);
  DATA_IVECTOR(sample_step);
  DATA_MATRIX(released_new);
  DATA_INTEGER(first);
  DATA_INTEGER(histories);
  const int bins = edges.size() - 1, fitted = bins - first, steps = released_new.rows();
  const int groups = group_shares.size(), samples = sample_step.size();
  const int classes = catchability_shares.size(), kinds = groups * classes;
  const Vector midpoints = (edges.head(bins) + edges.tail(bins)) / Type(2);
  const Type width = edges[1] - edges[0];

  // Bounds, priors and penalties.
  DATA_IVECTOR(bounded);
  DATA_VECTOR(lower);
  DATA_VECTOR(upper);
  Vector working = x;
  for (int i = 0; i < bounded.size(); ++i) {
    const Type z = x[bounded[i]];
    working[bounded[i]] = lower[i] + (upper[i] < 1e300 ? (upper[i] - lower[i]) / 2 * (1 + sin(z))
                                                       : sqrt(1 + z * z) - 1);
  }
  const Vector scores =
      (working(WHOLES("normal_columns")) - REALS("normal_first")) / REALS("normal_second");
  const Vector residuals = AFFINE("penalty", working), inputs = AFFINE("design", working);
  Type total = REALS("constant")[0] + ((scores * scores).sum() + (residuals * residuals).sum()) / 2;
  DATA_IVECTOR(beta_columns);
  for (int i = 0; i < beta_columns.size(); ++i) {
    const Type z = working[beta_columns[i]];
    total += REALS("beta_first")[i] * softplus(-z) + REALS("beta_second")[i] * softplus(z);
  }
  const auto input = [&](const std::string& name) {
    return inputs.data() + WHOLES(("at_" + name).c_str())[0];
  };
  const auto input_table = [&](const char* name, int rows, int columns) -> Matrix {
    using ByRow = Eigen::Matrix<Type, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    return Eigen::Map<const ByRow>(input(name), rows, columns);
  };

  // Capture.
  DATA_IVECTOR(sample_gear);
  DATA_INTEGER(gears);
  DATA_MATRIX(selectivity_basis);
  DATA_MATRIX(deviation_basis);
  const Matrix curves =
      matmul(input_table("selectivity_terms", gears, selectivity_basis.rows()), selectivity_basis);
  Matrix rate = matmul(input_table("selectivity_deviations", samples, deviation_basis.rows()),
                       deviation_basis);
  Matrix all_rates = Matrix::Constant(steps, fitted, Type(1e-150));
  for (int s = 0; s < samples; ++s) {
    const Type level = input("log_capture_rate")[s];
    for (int i = 0; i < fitted; ++i) {
      rate(s, i) = exp(rate(s, i) + curves(sample_gear[s], i) + level);
      all_rates(sample_step[s], i) += rate(s, i);
    }
  }
  Matrices<Type> escape(classes, Matrix::Ones(steps, bins)), caught(classes, rate);
  for (int c = 0; c < classes; ++c) {
    escape[c].rightCols(fitted) = (-exp(input("log_catchability")[c]) * all_rates.array()).exp();
    const Matrix per_rate = (Type(1) - escape[c].rightCols(fitted).array()) / all_rates.array();
    for (int s = 0; s < samples; ++s)
      caught[c].row(s).array() *= per_rate.row(sample_step[s]).array();
  }

  // To survive and then grow, by period and growth group.
  DATA_IVECTOR(period_growth);
  DATA_VECTOR(period_years);
  DATA_VECTOR(growth_years);
  DATA_MATRIX(period_spans);
  DATA_MATRIX(growth_spans);
  DATA_SCALAR(adult_length);
  const Type softness = exp(*input("log_softness")), scale = exp(*input("log_growth_scale"));
  const Vector growing = growth_years * season(growth_spans, input("growth_pattern"));
  const Vector dying = period_years * season(period_spans, input("mortality_pattern"));
  const Vector arriving_share = season(period_spans, input("recruit_pattern"));
  Matrices<Type> growth, projections;
  for (int m = 0; m < growth_years.size() * groups; ++m) {
    const Type linf = exp(input("log_linf")[m]), k = exp(input("log_k")[m / groups]);
    const Type approach = (1 - exp(-k * growing[m / groups])) * softness / scale;
    Vector shape(bins);
    for (int i = 0; i < bins; ++i) shape[i] = approach * softplus((linf - midpoints[i]) / softness);
    growth.push_back(grow(shape, width / scale));
  }
  const Vector curve = exp(Vector(input_table("mortality_shape", bins, 1).array())) / midpoints;
  for (int p = 0; p < period_years.size(); ++p) {
    const Type level = exp(input("log_mortality_length")[p]) * dying[p];
    const Vector survival =
        survive(Vector(level * curve), level / adult_length, input("mortality_deviation")[p]);
    for (int g = 0; g < groups; ++g) {
      projections.push_back(growth[period_growth[p] * groups + g]);
      for (int i = 0; i < bins; ++i) projections.back().row(i).tail(bins - i) *= survival[i];
    }
  }
  const auto projection = [&](int period, int g) -> const Matrix& {
    return projections[period * groups + g];
  };

  // Recruits' lengths and the first step. Tables of fish are by kind, which is group and class.
  DATA_IVECTOR(initial_period);
  DATA_IVECTOR(initial_year);
  DATA_VECTOR(initial_share);
  const Type *log_earlier = input("log_initial_recruits"), *deviation = input("initial_deviation");
  Matrices<Type> lengths, unmarked(kinds, Matrix::Zero(steps, bins)), tags = unmarked;
  for (int g = 0; g < groups; ++g) {
    const Type alpha = exp(-2 * *input("log_recruit_cv"));
    const Vector relative = midpoints * exp(-input("log_recruit_mean")[g]);
    const Vector density = exp(Vector((alpha - 1) * log(relative) - alpha * (relative - Type(1))));
    lengths.push_back((density * (group_shares[g] / density.sum())).matrix().transpose());
    Matrix fish = exp(log_earlier[0]) * lengths[g];
    for (int i = 0; i < bins; ++i) {
      fish(i) /= 1 - projection(0, g)(i, i);
      for (int j = i + 1; j < bins; ++j) fish(j) += fish(i) * projection(0, g)(i, j);
    }
    for (int move = 0; move < initial_period.size(); ++move) {
      const int period = initial_period[move];
      const Type recruits = exp(log_earlier[initial_year[move]]) * initial_share[move];
      fish = matmul(fish, projection(period, g)) + recruits * arriving_share[period] * lengths[g];
    }
    for (int i = 0; i < bins; ++i) {
      for (int c = 0; c < classes; ++c)
        unmarked[g * classes + c](0, i) = fish(i) * exp(deviation[i]) * catchability_shares[c];
    }
  }

  // The population, and each kind's share of the unmarked and of the tagged catch.
  DATA_MATRIX(released_unmarked);
  DATA_MATRIX(released_again);
  DATA_VECTOR(recruit_share);
  Matrices<Type> fresh(kinds, Matrix::Ones(steps, bins)), old = fresh;
  for (int t = 0; t < steps; ++t) {
    for (int i = 0; kinds > 1 && i < bins; ++i) {
      const auto share_out = [&](Matrices<Type>& shares, const auto& fish) {
        Type sum = 0;
        for (int k = 0; k < kinds; ++k) {
          const Type weight = classes > 1 ? Type(1 + 1e-6) - escape[k % classes](t, i) : Type(1);
          sum += shares[k](t, i) = fish(k) * weight;
        }
        for (int k = 0; k < kinds; ++k) shares[k](t, i) /= sum;
      };
      share_out(fresh, [&](int k) -> Type {
        return unmarked[k](t, i) + 1e-3 * group_shares[k / classes] * catchability_shares[k % classes];
      });
      share_out(old, [&](int k) -> Type { return tags[k](t, i) + 1e-3 * fresh[k](t, i); });
    }
    const Type recruits =
        exp(input("log_recruits")[t]) * recruit_share[t] * arriving_share[step_period[t]];
    for (int g = 0; g < groups && t + 1 < steps; ++g) {
      Matrix carried(2 * classes, bins);
      for (int c = 0, k = g * classes; c < classes; ++c, ++k) {
        for (int i = 0; i < bins; ++i) {
          carried(2 * c, i) =
              unmarked[k](t, i) * escape[c](t, i) + released_unmarked(t, i) * fresh[k](t, i);
          carried(2 * c + 1, i) = tags[k](t, i) * escape[c](t, i) +
                                  released_new(t, i) * fresh[k](t, i) +
                                  released_again(t, i) * old[k](t, i);
        }
      }
      const Matrix next = matmul(carried, projection(step_period[t], g));
      for (int c = 0, k = g * classes; c < classes; ++c, ++k) {
        unmarked[k].row(t + 1) = next.row(2 * c) + recruits * catchability_shares[c] * lengths[g];
        tags[k].row(t + 1) = next.row(2 * c + 1);
      }
    }
  }

  // The counts. Log-gamma is taken once for each distinct count.
  DATA_MATRIX(observed);
  DATA_VECTOR(distinct_counts);
  DATA_VECTOR(distinct_cells);
  Matrix expected = Matrix::Zero(observed.rows(), fitted), measured;
  for (int row = 0; row < expected.rows(); ++row) {
    for (int c = 0, s = row % samples; c < classes; ++c) {
      Matrix fish = Matrix::Zero(1, fitted);
      for (int k = c; k < kinds; k += classes)
        fish += (row < samples ? unmarked : tags)[k].row(sample_step[s]).tail(fitted);
      expected.row(row) += fish.cwiseProduct(caught[c].row(s));
    }
  }
  const Type width_in_sd = width * exp(-*input("log_measurement_sd"));
  if (histories) expected = matmul(expected, measured = measure(bins, first, width_in_sd));
  const Type log_dispersion = *input("log_dispersion"), dispersion = exp(log_dispersion);
  for (int i = 0; i < expected.size(); ++i) {
    const Type mean = expected(i) + 0.001, y = observed(i);
    total += (y + dispersion) * log(1 + mean / dispersion);
    if (y > 0) total -= y * log(mean);
  }
  for (int i = 0; i < distinct_counts.size(); ++i) {
    const Type y = distinct_counts[i];
    total -= distinct_cells[i] * (lgamma(y + dispersion) - lgamma(dispersion) - y * log_dispersion);
  }
  if (!histories) return total;

  // The chance of each observed path, and of ever being caught again.
  DATA_IVECTOR(staying);
  DATA_IVECTOR(staying_step);
  DATA_IVECTOR(arriving);
  DATA_IVECTOR(arriving_step);
  DATA_IVECTOR(path_sample);
  DATA_IVECTOR(path_row);
  DATA_IVECTOR(path_bin);
  const Matrix error = measure(bins, 0, width_in_sd);
  const Type outliers = invlogit(*input("logit_outlier_share"));
  const Matrix reading = (1 - outliers) * measured.array() + outliers / Type(fitted);
  const auto rows_of = [](const Matrix& table, const vector<int>& rows, const vector<int>& step,
                          int t) {
    Matrix result((step == t).count(), table.cols());
    for (int i = 0, n = 0; i < rows.size(); ++i) {
      if (step[i] == t) result.row(n++) = table.row(rows[i]);
    }
    return result;
  };
  Matrix chances(kinds, path_row.size());
  Matrices<Type> returns, released(projections.size());
  for (int k = 0; k < kinds; ++k) {
    const int g = k / classes, c = k % classes;
    Matrix cohorts(0, bins), later = Matrix::Zero(bins, steps);
    for (int t = 1; t < steps; ++t) {
      Matrix &moved = released[step_period[t - 1] * groups + g], carry = projection(step_period[t - 1], g);
      if (moved.size() == 0) moved = matmul(error, carry);
      Matrix kept = rows_of(cohorts, staying, staying_step, t);
      const Matrix added = rows_of(moved, arriving, arriving_step, t);
      for (int i = first; i < bins; ++i) carry.row(i).tail(bins - i) *= escape[c](t - 1, i);
      if (kept.rows() > 0) kept = matmul(kept, carry);
      cohorts.resize(kept.rows() + added.rows(), bins);
      cohorts << kept, added;
      for (int s = 0; s < samples; ++s) {
        if (sample_step[s] != t || cohorts.rows() == 0) continue;
        const Matrix seen = caught[c].row(s).asDiagonal() * reading;
        const Matrix by_bin = matmul(Matrix(cohorts.rightCols(fitted)), seen);
        for (int i = 0; i < path_row.size(); ++i) {
          if (path_sample[i] == s) chances(k, i) = by_bin(path_row[i], path_bin[i]);
        }
      }
    }
    for (int t = steps - 1; t > 0; --t) {
      const Matrix ahead =
          Type(1) - escape[c].row(t).transpose().array() * (Type(1) - later.col(t).array());
      later.col(t - 1) = matmul(projection(step_period[t - 1], g), ahead);
    }
    returns.push_back(matmul(error, later));
  }

  // A fish is of one kind through its whole chain.
  DATA_VECTOR(chain_fish);
  DATA_IVECTOR(chain_begin);
  DATA_IVECTOR(chain_end);
  DATA_IVECTOR(chain_sizes);
  DATA_IVECTOR(chain_paths);
  for (int i = 0, start = 0; i < chain_fish.size(); start += chain_sizes[i++]) {
    const int begin = chain_begin[i], end = chain_end[i];
    Type chance = 1e-150;
    for (int k = 0; k < kinds; ++k) {
      Type own = (begin < steps * bins ? fresh : old)[k](begin / bins % steps, begin % bins);
      for (int j = 0; j < chain_sizes[i]; ++j) own *= chances(k, chain_paths[start + j]);
      chance += end < 0 ? own : own * (1 - returns[k](end % bins, end / bins));
    }
    total -= chain_fish[i] * log(chance);
  }
  return total;
}

// LSMR in TMB. Dense products are atomic, so that they run in Eigen and stay off the tape.
#include <TMB.hpp>

// Q(a, x) by its series or its continued fraction. TMB's own pgamma integrates numerically for the
// derivative in the shape, which would take most of a gradient's time.
template <class Float>
Float upper_gamma(Float a, Float x, Float term) {
  if (x < a + 5.) {
    Float addend = term, sum = term;
    for (double n = 1; addend > 1e-17; ++n) addend *= x / (a + n), sum += addend;
    return 1. - sum;
  }
  Float below = x + 1. - a, ratio = 1. / below, change = a * term * ratio, sum = change;
  for (double n = 1; n < 4 || change > 1e-17 || change < -1e-17; ++n) {
    const Float above = n * (a - n) * ratio;
    below += 2., ratio = 1. / (below + above), change *= -above * ratio, sum += change;
  }
  return sum;
}

namespace atomic {
TMB_BIND_ATOMIC(upper_gamma, 111, ::upper_gamma(x[0], x[1], x[2]))
}

template <class Type>
using Matrices = std::vector<matrix<Type>>;

template <class Type>
Type softplus(Type z) {
  return logspace_add(z, Type(0));
}

template <class Type>
vector<Type> affine(const vector<int>& rows, const vector<int>& columns,
                    const vector<Type>& entries, vector<Type> result, const vector<Type>& x) {
  for (int i = 0; i < rows.size(); ++i) result[rows[i]] += entries[i] * x[columns[i]];
  return result;
}

// Survive, then grow. `shape` is that of each bin's gamma increment, and `width` is over its scale.
template <class Type>
matrix<Type> project(const vector<Type>& shape, Type width, const vector<Type>& survival) {
  const int bins = shape.size();
  matrix<Type> result = matrix<Type>::Zero(bins, bins);
  const Type inverse = 1 / width;
  for (int from = 0; from < bins; ++from) {
    const Type a = shape[from], log_factorial = lgamma(a + 1);
    Type near = a, reach = 1;
    for (int to = from; to + 1 < bins; ++to) {
      const Type x = Type(to + 1 - from) * width, term = exp(a * log(x) - x - log_factorial);
      CppAD::vector<Type> point(4);
      point[0] = a, point[1] = x, point[2] = term, point[3] = 0;
      const Type far = (a - x) * atomic::upper_gamma(point)[0] + a * term;
      const Type beyond = (near - far) * inverse;
      result(from, to) = survival[from] * (reach - beyond);
      near = far, reach = beyond;
    }
    result(from, bins - 1) = survival[from] * reach;
  }
  return result;
}

// By true and measured bin, from bin `first` on.
template <class Type>
matrix<Type> measure(int bins, int first, Type width_in_sd) {
  vector<Type> below(2 * bins);
  for (int i = 0; i < 2 * bins; ++i) {
    const Type z = Type(i - bins + 0.5) * width_in_sd;
    below[i] = CppAD::CondExpGt(fabs(z), Type(6.5), Type(i >= bins), pnorm(z));
  }
  const int size = bins - first;
  matrix<Type> error(size, size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      error(i, j) = (j + 1 < size ? below[bins + j - i] : Type(1)) -
                    (j > 0 ? below[bins + j - i - 1] : Type(0));
    }
  }
  return error;
}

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
  DATA_IVECTOR(sample_step);
  DATA_MATRIX(released_new);
  DATA_INTEGER(first);
  DATA_INTEGER(histories);
  const int bins = edges.size() - 1, fitted = bins - first, steps = released_new.rows();
  const int groups = group_shares.size(), samples = sample_step.size();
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
  Matrix caught = matmul(input_table("selectivity_deviations", samples, deviation_basis.rows()),
                         deviation_basis);
  Matrix rate = Matrix::Constant(steps, fitted, Type(1e-150)), escape = Matrix::Ones(steps, bins);
  for (int s = 0; s < samples; ++s) {
    const Type level = input("log_capture_rate")[s];
    for (int i = 0; i < fitted; ++i) {
      caught(s, i) = exp(caught(s, i) + curves(sample_gear[s], i) + level);
      rate(sample_step[s], i) += caught(s, i);
    }
  }
  escape.rightCols(fitted) = (-rate.array()).exp();
  const Matrix per_rate = (Type(1) - escape.rightCols(fitted).array()) / rate.array();
  for (int s = 0; s < samples; ++s) caught.row(s).array() *= per_rate.row(sample_step[s]).array();

  // Growth, recruits' lengths and the first step, by growth group.
  DATA_INTEGER(initial_years);
  const Type softness = exp(*input("log_softness")), scale = exp(*input("log_growth_scale"));
  const Type approach = (1 - exp(-exp(*input("log_k")))) * softness / scale;
  const Vector survival = exp(Vector(-exp(*input("log_mortality_length")) / midpoints));
  const Type *log_earlier = input("log_initial_recruits"), *deviation = input("initial_deviation");
  Matrices<Type> projection, lengths, unmarked(groups, Matrix::Zero(steps, bins)), tags = unmarked;
  for (int g = 0; g < groups; ++g) {
    const Type linf = exp(input("log_linf")[g]), alpha = exp(-2 * *input("log_recruit_cv"));
    Vector shape(bins);
    for (int i = 0; i < bins; ++i) shape[i] = approach * softplus((linf - midpoints[i]) / softness);
    projection.push_back(project(shape, width / scale, survival));
    const Vector relative = midpoints * exp(-input("log_recruit_mean")[g]);
    const Vector density = exp(Vector((alpha - 1) * log(relative) - alpha * (relative - Type(1))));
    lengths.push_back((density * (group_shares[g] / density.sum())).matrix().transpose());
    Matrix fish = exp(log_earlier[0]) * lengths[g];
    for (int i = 0; i < bins; ++i) {
      fish(i) /= 1 - projection[g](i, i);
      for (int j = i + 1; j < bins; ++j) fish(j) += fish(i) * projection[g](i, j);
    }
    for (int year = 1; year <= initial_years; ++year)
      fish = matmul(fish, projection[g]) + exp(log_earlier[year]) * lengths[g];
    for (int i = 0; i < bins; ++i) unmarked[g](0, i) = fish(i) * exp(deviation[i]);
  }

  // The population.
  DATA_MATRIX(released_unmarked);
  DATA_MATRIX(released_again);
  DATA_VECTOR(recruit_share);
  Matrices<Type> share[2] = {Matrices<Type>(groups, Matrix::Ones(steps, bins)),
                             Matrices<Type>(groups, Matrix::Ones(steps, bins))};
  Matrix all_unmarked = Matrix::Zero(steps, bins), all_tags = all_unmarked;
  for (int t = 0; t < steps; ++t) {
    for (int g = 0; g < groups; ++g)
      all_unmarked.row(t) += unmarked[g].row(t), all_tags.row(t) += tags[g].row(t);
    const Type recruits = exp(input("log_recruits")[t]) * recruit_share[t], trace = 1e-3;
    for (int g = 0; g < groups && t + 1 < steps; ++g) {
      Matrix carried(2, bins);
      for (int i = 0; i < bins; ++i) {
        Type &fresh = share[0][g](t, i), &old = share[1][g](t, i);
        if (groups > 1) {
          fresh = (unmarked[g](t, i) + trace * group_shares[g]) / (all_unmarked(t, i) + trace);
          old = (tags[g](t, i) + trace * fresh) / (all_tags(t, i) + trace);
        }
        carried(0, i) = unmarked[g](t, i) * escape(t, i) + released_unmarked(t, i) * fresh;
        carried(1, i) =
            tags[g](t, i) * escape(t, i) + released_new(t, i) * fresh + released_again(t, i) * old;
      }
      const Matrix next = matmul(carried, projection[g]);
      unmarked[g].row(t + 1) = next.row(0) + recruits * lengths[g];
      tags[g].row(t + 1) = next.row(1);
    }
  }

  // The counts. Log-gamma is taken once for each distinct count.
  DATA_MATRIX(observed);
  DATA_VECTOR(distinct_counts);
  DATA_VECTOR(distinct_cells);
  Matrix expected(observed.rows(), fitted), measured;
  for (int row = 0; row < expected.rows(); ++row) {
    const int s = row % samples;
    const Matrix& fish = row < samples ? all_unmarked : all_tags;
    expected.row(row) = fish.row(sample_step[s]).tail(fitted).cwiseProduct(caught.row(s));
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
  DATA_IVECTOR(path_cohort);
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
  Matrix chances(groups, path_row.size());
  Matrices<Type> returns;
  for (int g = 0; g < groups; ++g) {
    const Matrix released = matmul(error, projection[g]);
    Matrix cohorts(0, bins), later = Matrix::Zero(bins, steps);
    for (int t = 1; t < steps; ++t) {
      Matrix old = rows_of(cohorts, staying, staying_step, t), carry = projection[g];
      const Matrix fresh = rows_of(released, arriving, arriving_step, t);
      for (int i = first; i < bins; ++i) carry.row(i).tail(bins - i) *= escape(t - 1, i);
      if (old.rows() > 0) old = matmul(old, carry);
      cohorts.resize(old.rows() + fresh.rows(), bins);
      cohorts << old, fresh;
      for (int s = 0; s < samples; ++s) {
        if (sample_step[s] != t || cohorts.rows() == 0) continue;
        const Matrix seen = caught.row(s).asDiagonal() * reading;
        const Matrix by_bin = matmul(Matrix(cohorts.rightCols(fitted)), seen);
        for (int i = 0; i < path_row.size(); ++i) {
          if (path_sample[i] == s) chances(g, i) = by_bin(path_row[i], path_bin[i]);
        }
      }
    }
    for (int t = steps - 1; t > 0; --t) {
      const Matrix ahead =
          Type(1) - escape.row(t).transpose().array() * (Type(1) - later.col(t).array());
      later.col(t - 1) = matmul(projection[g], ahead);
    }
    returns.push_back(matmul(error, later));
  }

  DATA_MATRIX(path_fish);
  DATA_MATRIX(unseen);
  for (int again = 0; again < 2; ++again) {
    for (int i = 0; i < path_row.size(); ++i) {
      if (path_fish(i, again) == 0) continue;
      Type chance = 1e-150;
      for (int g = 0; g < groups; ++g)
        chance += share[again][g](path_cohort[i] / bins, path_cohort[i] % bins) * chances(g, i);
      total -= path_fish(i, again) * log(chance);
    }
    for (int i = 0; i < (steps - 1) * bins; ++i) {
      if (unseen(again, i) == 0) continue;
      Type chance = 1;
      for (int g = 0; g < groups; ++g)
        chance -= share[again][g](i / bins, i % bins) * returns[g](i % bins, i / bins);
      total -= unseen(again, i) * log(chance);
    }
  }
  return total;
}

// The fish at the first step: the equilibrium R · p · (I − A)⁻¹, then some years of varying
// recruitment, then any steps since the last recruits arrived, then a deviation over length.
#pragma once

#include <Eigen/LU>

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class InitialState {
 public:
  explicit InitialState(const Survey& survey)
      : s_(survey),
        moves_(s_.initial_years + s_.initial_steps),
        numbers_(s_.groups * (moves_ + 1), s_.width),
        d_numbers_(numbers_.rows(), s_.width),
        recruits_(s_.initial_years + 1),
        factor_(s_.width),
        transposes_(s_.groups, Transpose(s_.square)),
        solvers_(s_.square.full ? s_.groups : 0, Solver(s_.bins)),
        solution_(s_.bins) {}

  void forward(State& v) {
    recruits_ = v.log_initial_recruits.row(0).exp();
    factor_ = v.initial_deviation.row(0).exp();
    for (Index group = 0; group < s_.groups; ++group) {
      Index row = group * (moves_ + 1);
      numbers_.row(row) = recruits_[0] * v.recruit_lengths.row(group);
      settle(v, group, row);
      for (Index move = 1; move <= moves_; ++move, ++row) {
        times_upper<1>({row_data(numbers_, row)}, row_data(v.projection, top(move, group)),
                       s_.square, 0, {row_data(numbers_, row + 1)});
        if (move <= s_.initial_years)
          numbers_.row(row + 1) += recruits_[move] * v.recruit_lengths.row(group);
      }
      v.initial_numbers.row(group) = numbers_.row(row) * factor_;
    }
  }

  void held_adjoint(const State& v, State& d) {
    for (Index group = 0; group < s_.groups; ++group) {
      const Index first = group * (moves_ + 1);
      d.initial_deviation.row(0) += d.initial_numbers.row(group) * v.initial_numbers.row(group);
      d_numbers_.row(first + moves_) = d.initial_numbers.row(group) * factor_;
      for (Index move = moves_, row = first + move; move >= 0; --move, --row) {
        const Table& transposed = transposes_[group].of(row_data(v.projection, top(move, group)));
        if (move == 0) {
          settle_adjoint(transposed, group, row);
        } else {
          times_lower<1>({row_data(d_numbers_, row)}, transposed.data(), s_.square, 0,
                         {row_data(d_numbers_, row - 1)});
        }
        if (move <= s_.initial_years) {
          d.recruit_lengths.row(group) += recruits_[move] * d_numbers_.row(row);
          d.log_initial_recruits(move) +=
              recruits_[move] * (d_numbers_.row(row) * v.recruit_lengths.row(group)).sum();
        }
      }
    }
  }

  void adjoint(const State& v, State& d) {
    for (Transpose& transpose : transposes_) transpose.forget();
    held_adjoint(v, d);
    OuterProducts d_projection(d.projection.data(), s_.square);
    for (Index row = 0; row < numbers_.rows(); ++row) {
      const Index group = row / (moves_ + 1), move = row % (moves_ + 1);
      d_projection.aim(row_data(d.projection, top(move, group)));
      // The equilibrium is its own year before.
      d_projection.add(row_data(numbers_, move ? row - 1 : row), row_data(d_numbers_, row));
    }
    d_projection.finish();
  }

 private:
  using Solver = Eigen::PartialPivLU<Eigen::MatrixXd>;

  Index top(Index move, Index group) const {
    return move <= s_.initial_years ? s_.yearly_top(group, s_.periods) : s_.period_top(0, group);
  }

  // Multiplies a row of numbers by (I − A)⁻¹.
  void settle(const State& v, Index group, Index row) {
    const auto projection = v.projection.middleRows(top(0, group), s_.bins);
    auto fish = numbers_.row(row);
    if (s_.square.full) {
      solvers_[group].compute(Eigen::MatrixXd::Identity(s_.bins, s_.bins) -
                              projection.leftCols(s_.bins).matrix());
      solution_ = solvers_[group].transpose().solve(fish.head(s_.bins).matrix().transpose());
      fish.head(s_.bins) = solution_.transpose();
      return;
    }
    for (Index bin = 0; bin < s_.bins; ++bin) {
      const double settled = fish[bin] / (1 - projection(bin, bin));
      fish += settled * projection.row(bin);  // its own bin comes to `settled`
    }
  }

  // Multiplies the derivative in the equilibrium by (I − Aᵀ)⁻¹.
  void settle_adjoint(const Table& transposed, Index group, Index index) {
    auto row = d_numbers_.row(index);
    if (s_.square.full) {
      solution_ = solvers_[group].solve(row.head(s_.bins).matrix().transpose());
      row.head(s_.bins) = solution_.transpose();
      return;
    }
    for (Index bin = s_.bins - 1; bin >= 0; --bin) {
      const double settled = row[bin] / (1 - transposed(bin, bin));
      row += settled * transposed.row(bin);
    }
  }

  const Survey& s_;
  const Index moves_;
  Table numbers_, d_numbers_;
  Row recruits_, factor_;
  std::vector<Transpose> transposes_;  // by growth group
  std::vector<Solver> solvers_;
  Eigen::VectorXd solution_;
};

}  // namespace fishmark::lsmr

// The fish at the first step: the equilibrium R · p · (I − A)⁻¹, then some years of varying
// recruitment, then a deviation over length.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/triangular.hpp"

namespace fishmark::lsmr {

class InitialState {
 public:
  explicit InitialState(const Survey& survey)
      : s_(survey),
        numbers_(s_.groups * (s_.initial_years + 1), s_.width),
        transposed_(Table::Zero(s_.bins, s_.width)),
        recruits_(s_.initial_years + 1),
        factor_(s_.width),
        d_numbers_(s_.initial_years + 1, s_.width) {}

  void forward(State& v) {
    recruits_ = v.log_initial_recruits.row(0).exp();
    factor_ = v.initial_deviation.row(0).exp();
    for (Index group = 0; group < s_.groups; ++group) {
      const Index top = yearly_matrix(s_, group) * s_.bins;
      Index row = group * (s_.initial_years + 1);
      auto equilibrium = numbers_.row(row);
      equilibrium = recruits_[0] * v.recruit_lengths.row(group);
      for (Index bin = 0; bin < s_.bins; ++bin) {
        const double settled = equilibrium[bin] / (1 - v.projection(top + bin, bin));
        equilibrium += settled * v.projection.row(top + bin);  // its own bin comes to `settled`
      }
      for (Index year = 1; year <= s_.initial_years; ++year, ++row) {
        times_upper<1>({row_data(numbers_, row)}, row_data(v.projection, top), s_.bins, 0,
                       {row_data(numbers_, row + 1)});
        numbers_.row(row + 1) += recruits_[year] * v.recruit_lengths.row(group);
      }
      v.initial_numbers.row(group) = numbers_.row(row) * factor_;
    }
  }

  void adjoint(const State& v, State& d) {
    for (Index group = 0; group < s_.groups; ++group) {
      const Index top = yearly_matrix(s_, group) * s_.bins;
      transpose_upper(row_data(v.projection, top), s_.bins, transposed_.data());
      d.initial_deviation.row(0) += d.initial_numbers.row(group) * v.initial_numbers.row(group);
      d_numbers_.row(s_.initial_years) = d.initial_numbers.row(group) * factor_;

      OuterProducts d_projection(row_data(d.projection, top), s_.bins);
      const Index first_row = group * (s_.initial_years + 1);
      for (Index year = s_.initial_years; year >= 0; --year) {
        if (year == 0) {
          solve_transposed();
        } else {
          times_lower<1>({row_data(d_numbers_, year)}, transposed_.data(), s_.bins, 0,
                         {row_data(d_numbers_, year - 1)});
        }
        d.recruit_lengths.row(group) += recruits_[year] * d_numbers_.row(year);
        d.log_initial_recruits(year) +=
            recruits_[year] * (d_numbers_.row(year) * v.recruit_lengths.row(group)).sum();
        // The equilibrium is its own year before.
        d_projection.add(row_data(numbers_, first_row + std::max<Index>(year - 1, 0)),
                         row_data(d_numbers_, year));
      }
      d_projection.finish();
    }
  }

 private:
  // Multiplies the derivative in the equilibrium by (I − Aᵀ)⁻¹.
  void solve_transposed() {
    auto row = d_numbers_.row(0);
    for (Index bin = s_.bins - 1; bin >= 0; --bin) {
      const double settled = row[bin] / (1 - transposed_(bin, bin));
      row += settled * transposed_.row(bin);
    }
  }

  const Survey& s_;
  Table numbers_, transposed_;
  Row recruits_, factor_;
  Table d_numbers_;
};

}  // namespace fishmark::lsmr

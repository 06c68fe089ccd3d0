// ASMR's data, and the tables that its stages pass to one another. Rows are years and columns ages.
//
// In an adjoint, `v` holds the values and `d` the derivatives of the objective in them.
#pragma once

#include "fishmark/engine/chain.hpp"

namespace fishmark::asmr {

struct Survey {
  Row ages;
  Table marked;
  // By year or, if `by_tagging_year`, by year of tagging and then by each later year.
  Table recaptures;
  Table possible;  // of the same shape: 1 where there can be marked fish to catch
  int variant = 3;
  bool forward = false, by_tagging_year = false, negative_binomial = false, logistic = false;
  Indices year_block;
  // A cohort's level is its number at one age: in the last year for the backward form, and on entry
  // for the forward one. It is the input times the survival to that age from its reference age.
  Indices reference_age;

  // Set by prepare().
  Index years = 0, size = 0, width = 0, blocks = 0, cohorts = 0;
  Table caught;  // marks and recaptures

  // In the forward form, the first year's ages come before the later years' recruits.
  Index level_age(Index cohort) const { return cohort < size ? cohort : 0; }
  bool terminal_probability() const { return variant == 1 && !forward; }
  Shape by_year() const { return {years, width}; }

  // Checks the shapes, and pads the tables. `all_recaptures` is by year.
  void prepare(const Table& all_recaptures) {
    years = marked.rows(), size = ages.size(), width = padded(size),
    cohorts = forward ? size + years - 1 : size;
    require(years >= 2 && size >= 2 && 1 <= variant && variant <= 3,
            "the years, ages or variant are out of range");
    const Index rows = by_tagging_year ? years * (years - 1) / 2 : years;
    require(marked.cols() == size && all_recaptures.rows() == years &&
                all_recaptures.cols() == size && recaptures.rows() == rows &&
                recaptures.cols() == size && possible.rows() == rows && possible.cols() == size &&
                count(year_block) == years && count(reference_age) == cohorts,
            "a table has the wrong shape");
    require_indices(year_block, 0, years, "year_block");
    require_indices(reference_age, 0, size, "reference_age");
    blocks = *std::max_element(year_block.begin(), year_block.end()) + 1;
    caught = marked + all_recaptures;
    for (Table* table : {&marked, &recaptures, &possible, &caught})
      *table = pad_columns(*table, 0, width);
  }
};

enum Term : Index { kMarksTerm, kRecapturesTerm, kTerms };

struct State : Fields {
  // Inputs.
  Field log_hazard = unplaced();       // by age
  Field log_year_factor = unplaced();  // of the hazard
  Field level = unplaced();            // by cohort
  Field logit_terminal_probability = unplaced();
  Field log_vulnerability = unplaced();  // by block
  Field logistic_terms = unplaced();     // by block: the age at half, and the log spread
  Field log_dispersion = unplaced();

  Field survival = unplaced();
  Field survivorship = unplaced();  // from the youngest age, without the years' factors
  Field vulnerability = unplaced();
  Field unmarked = unplaced(), tags_at_large = unplaced();
  Field capture_probability = unplaced();
  Field expected_marks = unplaced(), expected_recaptures = unplaced();
  Field likelihood = unplaced();  // by Term

  explicit State(const Survey& s) {
    FISHMARK_ADD(log_hazard, 1, s.width);
    FISHMARK_ADD(log_year_factor, 1, s.years);
    FISHMARK_ADD(level, 1, s.cohorts);
    FISHMARK_ADD(logit_terminal_probability, 1, 1);
    FISHMARK_ADD(log_vulnerability, s.blocks, s.size);
    FISHMARK_ADD(logistic_terms, s.blocks, 2);
    FISHMARK_ADD(log_dispersion, 1, 1);
    end_inputs();
    FISHMARK_ADD(survival, s.years, s.width);
    FISHMARK_ADD(survivorship, 1, s.size);
    FISHMARK_ADD(vulnerability, s.blocks, s.width);
    FISHMARK_ADD(unmarked, s.years, s.width);
    FISHMARK_ADD(tags_at_large, s.years, s.width);
    FISHMARK_ADD(capture_probability, s.years, s.width);
    FISHMARK_ADD(expected_marks, s.years, s.width);
    FISHMARK_ADD(expected_recaptures, s.recaptures.rows(), s.width);
    add_term("likelihood", likelihood, kTerms);
    allocate();
  }
};

}  // namespace fishmark::asmr

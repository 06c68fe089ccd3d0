// The data and the tables of the one model that serves all capture histories.
#pragma once

#include "fishmark/encounters/hidden/segments.hpp"

namespace fishmark::encounters::hidden {

struct Data {
  // The linear predictors. Each row has some of the coefficients.
  Index coefficients = 0;
  Lists design;
  Row entries;

  // A choice is a set of outcomes of which one happens. One of them is its reference, and each of
  // the others has a row, which is its log odds against the reference.
  Indices choice_starts;    // of each choice's rows, with one more for the end
  Indices reference_slots;  // by choice: the place of the reference in the table of chances
  Indices row_slots;        // by row: the same for its outcome
  Row years;                // by choice: one of two outcomes must happen this many times running
  Index chances = 0;

  Segments segments;
  Index whole = 0;  // the first segments, whose chances are results

  // For each group whose size is estimated, the fish that were seen. The logarithm of the others
  // is a row after those of the choices, and their history is one of the first whole segments.
  Row seen;

  Index rows = 0, width = 0;  // set by prepare()

  void prepare(const Chains& chains, const Row& weights) {
    rows = count(row_slots) + seen.size(), width = padded(rows);
    require(rows > 0 && entries.size() == count(design.items), "the rows have the wrong shape");
    design.check(rows, coefficients, "the design");
    require(years.size() == count(reference_slots), "the choices have the wrong shape");
    Lists{choice_starts, row_slots}.check(years.size(), chances, "a choice");
    require_indices(reference_slots, 0, chances, "a reference");
    for (Index i = 0; i < years.size(); ++i) {
      require(years[i] == 1 || choice_starts[i + 1] - choice_starts[i] == 1,
              "only a choice of two can last longer or shorter");
    }
    chains.check(chances);
    require(weights.size() == chains.size() && seen.size() <= whole && whole <= chains.size(),
            "the weights have the wrong shape");
    segments = Cutter::cut(chains, weights, whole);
  }
};

enum Term : Index { kHistoriesTerm, kUnseenTerm, kTerms };

struct State : Fields {
  Field coefficients = unplaced();
  Field logit = unplaced();       // by row
  Field chance = unplaced();      // by slot; an outcome that is left out of its choice stays 0
  Field log_whole = unplaced();   // the logarithm of each whole segment's chance
  Field likelihood = unplaced();  // by Term

  explicit State(const Data& s) {
    FISHMARK_ADD(coefficients, 1, s.coefficients);
    end_inputs();
    FISHMARK_ADD(logit, 1, s.width);
    FISHMARK_ADD(chance, 1, s.chances);
    FISHMARK_ADD(log_whole, 1, s.whole);
    add_term("likelihood", likelihood, kTerms);
    allocate();
  }
};

}  // namespace fishmark::encounters::hidden

// What the models of capture histories share: probabilities whose logits are linear in the
// coefficients. A row is one distinct set of covariates, however many fish and occasions have it.
#pragma once

#include "fishmark/engine/chain.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::encounters {

// Lists of differing length, end to end.
struct Lists {
  Indices starts, items;  // one start more than there are lists

  Index size() const { return count(starts) - 1; }
  void check(Index lists, Index limit, const std::string& name) const {
    require(size() == lists && starts[0] == 0 && starts.back() == count(items) &&
                std::is_sorted(starts.begin(), starts.end()),
            name + " has the wrong shape");
    require_indices(items, 0, limit, name);
  }
};

struct Data {
  Index coefficients = 0;
  Lists design;  // each row's columns
  Row entries;
  // The known events: the likelihood has p to the power `successes` and 1 − p to `failures`.
  Row successes, failures;
  // Runs of rows, each for some number of fish, whose meaning the model gives.
  Lists runs;
  Row fish;
  Row years;  // by row: the length of an interval of survival

  Index rows = 0, width = 0;  // set by prepare()

  void prepare() {
    rows = successes.size(), width = padded(rows);
    require(rows > 0 && failures.size() == rows && years.size() == rows &&
                entries.size() == count(design.items),
            "the rows have the wrong shape");
    design.check(rows, coefficients, "the design");
    runs.check(fish.size(), rows, "a run");
    for (Row* row : {&successes, &failures, &years}) *row = pad_columns(*row, 0, width);
  }
};

enum Term : Index { kKnownTerm, kRunsTerm, kTerms };

struct State : Fields {
  Field coefficients = unplaced();
  Field log_chance = unplaced(), log_miss = unplaced();  // ln p and ln(1 − p), by row
  Field likelihood = unplaced();                         // by Term

  explicit State(const Data& s) {
    FISHMARK_ADD(coefficients, 1, s.coefficients);
    end_inputs();
    FISHMARK_ADD(log_chance, 1, s.width);
    FISHMARK_ADD(log_miss, 1, s.width);
    add_term("likelihood", likelihood, kTerms);
    allocate();
  }
};

class Logits {
 public:
  explicit Logits(const Data& data)
      : s_(data), logit_(Row::Zero(s_.width)), chance_(s_.width), miss_(s_.width) {}

  // At the last forward pass.
  const Row& chance() const { return chance_; }
  const Row& miss() const { return miss_; }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.coefficients}, v.coefficients);
    stage.writes({1, s_.width}, v.log_chance, v.log_miss);
    // In Huggins's model, the held form of the last stage stands in for all three.
    stage.follows_when_held(v.coefficients);
  }

  void forward(State& v) {
    const Index *starts = s_.design.starts.data(), *columns = s_.design.items.data();
    const double *entries = s_.entries.data(), *coefficients = v.coefficients.data();
    for (Index row = 0; row < s_.rows; ++row) {
      double sum = 0;
      for (Index i = starts[row]; i < starts[row + 1]; ++i)
        sum += entries[i] * coefficients[columns[i]];
      logit_[row] = sum;
    }
    for (Index i = 0; i < s_.width; i += kLanes) {
      const Lanes logit = lanes(&logit_[i]), common = log1p_lanes(exp_lanes(-logit.abs()));
      const Lanes log_chance = logit.min(0.0) - common, log_miss = (-logit).min(0.0) - common;
      lanes(&v.log_chance(i)) = log_chance, lanes(&v.log_miss(i)) = log_miss;
      lanes(&chance_[i]) = exp_lanes(log_chance), lanes(&miss_[i]) = exp_lanes(log_miss);
    }
  }

  void adjoint(const State&, State& d) const {
    const Index *starts = s_.design.starts.data(), *columns = s_.design.items.data();
    const double* entries = s_.entries.data();
    double* d_coefficients = d.coefficients.data();
    for (Index row = 0; row < s_.rows; ++row) {
      const double d_logit = d.log_chance(row) * miss_[row] - d.log_miss(row) * chance_[row];
      for (Index i = starts[row]; i < starts[row + 1]; ++i)
        d_coefficients[columns[i]] += entries[i] * d_logit;
    }
  }

 private:
  const Data& s_;
  Row logit_, chance_, miss_;
};

class KnownEvents {
 public:
  explicit KnownEvents(const Data& data) : s_(data) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.width}, v.log_chance, v.log_miss);
    stage.writes_term(v.likelihood);
    stage.follows_when_held(v.log_chance, v.log_miss);
  }

  void forward(State& v) const {
    v.likelihood(kKnownTerm) = -(s_.successes * v.log_chance + s_.failures * v.log_miss).sum();
  }

  void adjoint(const State&, State& d) const {
    d.log_chance -= d.likelihood(kKnownTerm) * s_.successes;
    d.log_miss -= d.likelihood(kKnownTerm) * s_.failures;
  }

 private:
  const Data& s_;
};

}  // namespace fishmark::encounters

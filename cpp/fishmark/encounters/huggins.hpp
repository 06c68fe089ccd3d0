// Huggins's closed population. A run has the rows of all a season's passes for a fish that has not
// been caught, and the likelihood is divided by p* = 1 − Π (1 − p), the chance of a catch at all.
#pragma once

#include "fishmark/encounters/logits.hpp"

namespace fishmark::encounters {

class CaughtAtAll {
 public:
  explicit CaughtAtAll(const Data& data) : s_(data), odds_(s_.fish.size()) {}

  // (1 − p*) / p*, by run, at the last forward pass.
  const Row& odds() const { return odds_; }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.width}, v.log_miss);
    stage.writes_term(v.likelihood);
    stage.follows_when_held(v.log_miss);
  }

  void forward(State& v) {
    double total = 0;
    for (Index run = 0; run < s_.runs.size(); ++run) {
      double log_never = 0;
      for (Index i = s_.runs.starts[run]; i < s_.runs.starts[run + 1]; ++i)
        log_never += v.log_miss(s_.runs.items[i]);
      const double ever = -std::expm1(log_never);
      odds_[run] = std::exp(log_never) / ever;
      // Where p* has underflowed, the objective must not fall to minus infinity.
      total += s_.fish[run] * (ever > kLeastChance ? std::log(ever) : HUGE_VAL);
    }
    v.likelihood(kRunsTerm) = total;
  }

  void adjoint(const State&, State& d) const {
    for (Index run = 0; run < s_.runs.size(); ++run) {
      const double slope = d.likelihood(kRunsTerm) * s_.fish[run] * odds_[run];
      for (Index i = s_.runs.starts[run]; i < s_.runs.starts[run + 1]; ++i)
        d.log_miss(s_.runs.items[i]) -= slope;
    }
  }

 private:
  static constexpr double kLeastChance = 1e-100;

  const Data& s_;
  Row odds_;
};

// The observed information, which stands in for all the stages in a held evaluation. With odds
// w = (1 − p*) / p*, and u = Σ p x over a run, it is
//     Σ_rows (trials + Σ_runs fish · w) p (1 − p) x xᵀ − Σ_runs fish · w (1 + w) u uᵀ.
class Information {
 public:
  explicit Information(const Data& data)
      : s_(data),
        centre_(s_.coefficients),
        gradient_(Row::Zero(s_.coefficients)),
        weights_(s_.width),
        sum_(Row::Zero(s_.coefficients)),
        touched_(s_.coefficients),
        seen_in_(s_.coefficients),
        matrix_(s_.coefficients, s_.coefficients) {}

  void recentre(const State& v, const State& d) {
    centre_ = v.coefficients, gradient_ = d.coefficients, is_current_ = false;
  }

  // Adds the gradient, to first order from that of the last full evaluation.
  void add_gradient(const Logits& logits, const Row& odds, const State& v, State& d) {
    if (!is_current_) gather(logits, odds);
    for (Index i = 0; i < s_.coefficients; ++i)
      d.coefficients(i) += gradient_[i] + (matrix_.row(i) * (v.coefficients - centre_)).sum();
  }

 private:
  void gather(const Logits& logits, const Row& odds) {
    const Indices &starts = s_.design.starts, &columns = s_.design.items;
    matrix_.setZero();
    weights_ = s_.successes + s_.failures;
    std::fill(seen_in_.begin(), seen_in_.end(), -1);
    for (Index run = 0; run < s_.runs.size(); ++run) {
      Index used = 0;
      for (Index place = s_.runs.starts[run]; place < s_.runs.starts[run + 1]; ++place) {
        const Index row = s_.runs.items[place];
        weights_[row] += s_.fish[run] * odds[run];
        for (Index i = starts[row]; i < starts[row + 1]; ++i) {
          if (seen_in_[columns[i]] != run)
            seen_in_[columns[i]] = run, sum_[columns[i]] = 0, touched_[used++] = columns[i];
          sum_[columns[i]] += logits.chance()[row] * s_.entries[i];
        }
      }
      const double weight = s_.fish[run] * odds[run] * (1 + odds[run]);
      for (Index a = 0; a < used; ++a) {
        const double left = weight * sum_[touched_[a]];
        for (Index b = 0; b < used; ++b)
          matrix_(touched_[a], touched_[b]) -= left * sum_[touched_[b]];
      }
    }
    weights_ *= logits.chance() * logits.miss();
    for (Index row = 0; row < s_.rows; ++row) {
      for (Index a = starts[row]; a < starts[row + 1]; ++a) {
        const double left = weights_[row] * s_.entries[a];
        for (Index b = starts[row]; b < starts[row + 1]; ++b)
          matrix_(columns[a], columns[b]) += left * s_.entries[b];
      }
    }
    is_current_ = true;
  }

  const Data& s_;
  Row centre_, gradient_, weights_, sum_;
  Indices touched_, seen_in_;
  Table matrix_;
  bool is_current_ = false;
};

class Huggins final : public Chain<Data, State> {
 public:
  explicit Huggins(Data data) : Chain(std::move(data)), information_(s_) {
    const auto logits = add<Logits>("logits");
    stages_.back().adjoint = [this, logits] {
      logits->adjoint(values_, derivatives_), information_.recentre(values_, derivatives_);
    };
    skip_when_held();
    add<KnownEvents>("known_events");
    skip_when_held();
    const auto caught = add<CaughtAtAll>("caught_at_all");
    skip_when_held([this, logits, caught] {
      information_.add_gradient(*logits, caught->odds(), values_, derivatives_);
    });
  }

 private:
  Information information_;
};

}  // namespace fishmark::encounters

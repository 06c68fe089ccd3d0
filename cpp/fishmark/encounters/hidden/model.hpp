// The likelihood of any model of capture histories: the forward algorithm and its adjoint.
#pragma once

#include "fishmark/encounters/hidden/links.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::encounters::hidden {

// Minus the weighted sum of the logarithms of the segments' chances. A negative weight divides by
// a chance, as by that of being caught at all.
class Histories {
 public:
  explicit Histories(const Data& data)
      : s_(data),
        chains_(s_.segments.chains),
        stride_(padded(chains_.states)),
        forward_(Row::Ones((chains_.longest() + 1) * stride_)),
        backward_(2 * stride_),
        scales_(chains_.longest()),
        slopes_(s_.chances) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.chances}, v.chance);
    stage.writes({1, s_.whole}, v.log_whole);
    stage.writes_term(v.likelihood);
  }

  // Each segment is followed back at once, while its states are at hand, which gives the slopes of
  // the likelihood in the chances.
  void forward(State& v) {
    // Many small terms are added to a large total, so what rounding loses is carried along.
    double total = 0, lost = 0;
    slopes_.setZero();
    for (Index segment = 0; segment < chains_.size(); ++segment) {
      const Scaled chance = follow(segment, v.chance.data());
      const double log_chance = std::log(chance.value) - chance.log_scale;
      if (segment < s_.whole) v.log_whole(segment) = log_chance;
      const double weight = s_.segments.weights[segment];
      if (weight == 0) continue;
      const double term = -weight * log_chance - lost, sum = total + term;
      lost = (sum - total) - term, total = sum;
      follow_back(segment, -weight / chance.value, v.chance.data(), slopes_.data());
    }
    v.likelihood(kHistoriesTerm) = total;
  }

  void adjoint(const State& v, State& d) {
    d.chance.row(0) += d.likelihood(kHistoriesTerm) * slopes_;
    for (Index segment = 0; segment < s_.whole; ++segment) {
      if (d.log_whole(segment) == 0) continue;
      const double d_chance = d.log_whole(segment) / follow(segment, v.chance.data()).value;
      follow_back(segment, d_chance, v.chance.data(), d.chance.data());
    }
  }

 private:
  static constexpr double kSmall = 1e-50;  // below this, the chances of the states are scaled up

  struct Scaled {
    double value, log_scale;
  };

  void set(double* states, double value) const {
    lanes(states).setConstant(value);
    for (Index i = kLanes; i < stride_; i += kLanes) lanes(states + i).setConstant(value);
  }

  // Leaves the states' chances before each step in `forward_`, whose first row is always ones.
  Scaled follow(Index segment, const double* chances) {
    const Index first = chains_.starts[segment], length = chains_.starts[segment + 1] - first;
    double* before = forward_.data();
    double total = 1, log_scale = 0;
    for (Index i = 0; i < length; ++i, before += stride_) {
      const Step step = chains_.steps[first + i];
      const double* chance = chances + step.base;
      double* after = before + stride_;
      set(after, 0), total = 0;
      for (const Move *m = chains_.first_move(step), *end = chains_.end_move(step); m != end; ++m) {
        const double part = before[m->from] * chance[m->slot];
        after[m->to] += part, total += part;
      }
      scales_[i] = 1;
      if (total < kSmall && total > 0) {
        scales_[i] = 1 / total, log_scale -= std::log(total), total = 1;
        for (Index state = 0; state < chains_.states; ++state) after[state] *= scales_[i];
      }
    }
    return {total, log_scale};
  }

  void follow_back(Index segment, double d_total, const double* chances, double* d_chances) {
    const Index first = chains_.starts[segment], length = chains_.starts[segment + 1] - first;
    double *d_after = backward_.data(), *d_before = d_after + stride_;
    set(d_after, d_total);
    for (Index i = length - 1; i >= 0; --i, std::swap(d_after, d_before)) {
      const Step step = chains_.steps[first + i];
      const double *chance = chances + step.base, *before = &forward_[i * stride_];
      double* d_chance = d_chances + step.base;
      const double scale = scales_[i];
      set(d_before, 0);
      for (const Move *m = chains_.first_move(step), *end = chains_.end_move(step); m != end; ++m) {
        const double d_part = d_after[m->to] * scale;
        d_chance[m->slot] += d_part * before[m->from];
        d_before[m->from] += d_part * chance[m->slot];
      }
    }
  }

  const Data& s_;
  const Chains& chains_;
  const Index stride_;
  Row forward_, backward_, scales_, slopes_;
};

// For a group of which n fish were seen and u were not, the likelihood gains
//     (n + u)! / u! · P(never seen)ᵘ.
class Unseen {
 public:
  explicit Unseen(const Data& data) : s_(data), first_row_(count(s_.row_slots)) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.width}, v.logit);
    stage.reads({1, s_.whole}, v.log_whole);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) const {
    double total = 0;
    for (Index group = 0; group < s_.seen.size(); ++group) {
      const double unseen = std::exp(v.logit(first_row_ + group));
      total -= log_gamma(s_.seen[group] + unseen + 1).value - log_gamma(unseen + 1).value +
               unseen * v.log_whole(group);
      if (unseen > kMostUnseen * s_.seen[group]) total = HUGE_VAL;
    }
    v.likelihood(kUnseenTerm) = total;
  }

  void adjoint(const State& v, State& d) const {
    for (Index group = 0; group < s_.seen.size(); ++group) {
      const double unseen = std::exp(v.logit(first_row_ + group));
      const double slope = log_gamma(s_.seen[group] + unseen + 1).slope -
                           log_gamma(unseen + 1).slope + v.log_whole(group);
      d.logit(first_row_ + group) -= d.likelihood(kUnseenTerm) * unseen * slope;
      d.log_whole(group) -= d.likelihood(kUnseenTerm) * unseen;
    }
  }

 private:
  // For each fish seen. Beyond this, the factorials lose their difference to rounding.
  static constexpr double kMostUnseen = 1e6;

  const Data& s_;
  const Index first_row_;
};

class HiddenMarkov final : public Chain<Data, State> {
 public:
  explicit HiddenMarkov(Data data) : Chain(std::move(data)) {
    add<Predictors>("predictors");
    add<Choices>("choices");
    add<Histories>("histories");
    add<Unseen>("unseen");
  }
};

}  // namespace fishmark::encounters::hidden

// Mixtures of products: Σ_terms fish · log Σ_kinds Π factors, where a factor has a value for each
// kind. Many terms share a factor, and the kinds lie side by side, a few to a register.
#pragma once

#include "fishmark/math/elementary.hpp"

namespace fishmark {

class Mixtures {
 public:
  // The factors of term i are those in `rows` from starts[i] to starts[i + 1].
  Mixtures(Index kinds, Index factors, Indices starts, Indices rows,
           const std::vector<double>& fish)
      : values(Table::Zero(factors, in_quads(kinds))),
        shared_fish(values),
        starts_(std::move(starts)),
        rows_(std::move(rows)),
        fish_(Row::Zero(padded(count(fish)))),
        chances_(Row::Ones(fish_.size())),
        product_(values.cols()) {
    std::copy(fish.begin(), fish.end(), fish_.data());
  }

  Table values;       // by factor and kind; they must be positive
  Table shared_fish;  // the fish of all the terms that have each factor, by their likely kinds

  double log_likelihood() {
    shared_fish.setZero();
    const double scales = values.cols() == kQuad ? weigh<kQuad>() : weigh<Eigen::Dynamic>();
    // Many small terms are added to a large total, so what rounding loses is carried along.
    Lanes total = Lanes::Zero(), lost = Lanes::Zero();
    for (Index i = 0; i < fish_.size(); i += kLanes) {
      const Lanes term = lanes(fish_.data() + i) * log_lanes(lanes(chances_.data() + i)) - lost;
      const Lanes sum = total + term;
      lost = (sum - total) - term, total = sum;
    }
    return scales + total.sum();
  }

 private:
  static constexpr double kSmall = 1e-150;

  // Sets chances_ and shared_fish. Returns the log-likelihood of any scales that it took out.
  template <Index kWidth>
  double weigh() {
    const Index width = kWidth == Eigen::Dynamic ? values.cols() : kWidth;
    double scales = 0, *product = product_.data();
    for (Index term = 0; term + 1 < count(starts_); ++term) {
      const Index *first = rows_.data() + starts_[term], *end = rows_.data() + starts_[term + 1];
      Quad sum = Quad::Zero();
      for (Index kind = 0; kind < width; kind += kQuad) {
        Quad own = quad(values.data() + *first * width + kind);
        for (const Index* row = first + 1; row < end; ++row)
          own *= quad(values.data() + *row * width + kind);
        quad(product + kind) = own, sum += own;
      }
      double chance = sum.sum();
      if (chance < kSmall) {
        scales += fish_[term] * multiply_to_scale(first, end);
        chance = product_.sum();
      }
      chances_[term] = chance;
      const double each = fish_[term] / chance;
      for (Index kind = 0; kind < width; kind += kQuad) {
        const Quad own = each * quad(product + kind);
        for (const Index* row = first; row < end; ++row)
          quad(shared_fish.data() + *row * width + kind) += own;
      }
    }
    return scales;
  }

  // Sets product_ without underflow, and returns the log of its scale.
  double multiply_to_scale(const Index* first, const Index* end) {
    double log_scale = 0;
    product_.setOnes();
    for (const Index* row = first; row < end; ++row) {
      product_ *= values.row(*row);
      log_scale += std::log(product_.maxCoeff());
      product_ /= product_.maxCoeff();
    }
    return log_scale;
  }

  const Indices starts_, rows_;
  Row fish_, chances_, product_;
};

}  // namespace fishmark

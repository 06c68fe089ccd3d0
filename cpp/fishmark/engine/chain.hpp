// A model is a chain of stages that leads from its input tables to minus the log-likelihood.
#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "fishmark/engine/fields.hpp"
#include "fishmark/engine/threads.hpp"

namespace fishmark {

// One thread's workspace for a model.
//
// Most parameters leave the costliest stages unchanged, or nearly so. A held evaluation skips
// those stages, or takes a cheap form of them, which makes the Hessian's columns for such
// parameters cheap. It must follow a full gradient with the same held inputs. Its derivatives in
// those inputs mean nothing.
class Model {
 public:
  using Work = std::function<void()>;
  struct Stage {
    std::string name;
    Declaration tables;
    Work forward;  // overwrites the values of the stage's results
    Work adjoint;  // adds to the derivatives of what the stage read
    Work held_forward = forward, held_adjoint = adjoint;
    bool has_held_form = false;
  };

  virtual ~Model() = default;
  virtual Fields& values() = 0;
  virtual Fields& derivatives() = 0;
  const std::vector<Stage>& stages() const { return stages_; }

  // The inputs that a held evaluation must not change: those that feed, through any number of
  // stages, a table that some held form does not follow.
  std::vector<std::string> held_inputs() {
    Declaration::Names held;
    for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
      const Declaration& tables = stage->tables;
      const bool feeds_held =
          std::any_of(tables.written.begin(), tables.written.end(),
                      [&](const std::string& name) { return held.count(name); });
      for (const std::string& name : tables.read) {
        const bool lost = stage->has_held_form && !tables.followed.count(name);
        if (feeds_held || lost || tables.exact.count(name)) held.insert(name);
      }
    }
    std::vector<std::string> inputs;
    for (const Fields::Entry& entry : values().entries()) {
      if (values().is_input(entry) && held.count(entry.name)) inputs.push_back(entry.name);
    }
    return inputs;
  }

  // Minus the log-likelihood, plus the model's own penalty, at values().inputs().
  double evaluate(bool held) {
    [[maybe_unused]] const FlushSubnormals flush;
    for (const Stage& stage : stages_) (held ? stage.held_forward : stage.forward)();
    double total = 0;
    for (const Field* term : values().terms()) total += term->sum();
    return total;
  }

  // After evaluate(), leaves `weight` times the gradient in derivatives().inputs().
  void differentiate(bool held, double weight) {
    held ? derivatives().clear_unheld() : derivatives().clear();
    for (Field* term : derivatives().terms()) term->setConstant(weight);
    pull_back(held);
  }

  // The same for the sum of all the tables, each weighted by what its derivatives hold.
  void pull_back(bool held) {
    for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
      (held ? stage->held_adjoint : stage->adjoint)();
    }
  }

  // After evaluate(), fills the tables that only the results need.
  void report() {
    [[maybe_unused]] const FlushSubnormals flush;
    for (const Work& work : reports_) work();
  }

  // The same after a change of the inputs. What comes from the gradient stays as it was.
  void report_anew(bool held) {
    values().results_only = true;
    evaluate(held);
    values().results_only = false;
    report();
  }

 protected:
  std::vector<Stage> stages_;
  std::vector<Work> reports_;
};

// A model whose stages are classes. Each is made from the data, and has declare(declaration,
// values), forward(values) and adjoint(values, derivatives).
template <class Data, class State>
class Chain : public Model {
 public:
  Fields& values() override { return values_; }
  Fields& derivatives() override { return derivatives_; }

 protected:
  explicit Chain(Data data) : s_(std::move(data)), values_(s_), derivatives_(s_) {}

  template <class Kind, class... Arguments>
  std::shared_ptr<Kind> add(const char* name, const Arguments&... arguments) {
    const auto stage = std::make_shared<Kind>(s_, arguments...);
    Declaration tables(values_);
    stage->declare(tables, values_);
    stages_.push_back({name, std::move(tables), [this, stage] { stage->forward(values_); },
                       [this, stage] { stage->adjoint(values_, derivatives_); }});
    return stage;
  }

  // A report fills tables for the results alone. It has declare and forward, and no adjoint.
  template <class Kind>
  void add_report() {
    const auto report = std::make_shared<Kind>(s_);
    Declaration tables(values_);
    report->declare(tables, values_);
    reports_.push_back([this, report] { report->forward(values_); });
  }

  // These two give a held form to the stage that was added last.
  void hold_forward(Work forward) {
    stages_.back().held_forward = std::move(forward);
    stages_.back().has_held_form = true;
  }
  void hold_adjoint(Work adjoint) {
    stages_.back().held_adjoint = std::move(adjoint);
    stages_.back().has_held_form = true;
  }

  // A held evaluation skips the stage that was added last, but for any `adjoint` that is given.
  void skip_when_held(Work adjoint = [] {}) {
    hold_forward([] {});
    hold_adjoint(std::move(adjoint));
  }

  const Data s_;
  State values_, derivatives_;
};

}  // namespace fishmark

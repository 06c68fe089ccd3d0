// What every model gives the shared objective: named tables of numbers, and a chain of stages
// that leads from the input tables to minus the log-likelihood.
#pragma once

#include <functional>
#include <memory>
#include <new>
#include <utility>

#include "fishmark/math/arrays.hpp"

namespace fishmark {

using Field = Eigen::Map<Table>;

// A base for a model's tables. They lie in one block of memory, inputs first. A model holds two
// of these: one for values, and one for the derivatives of the objective in those values.
class Fields {
 public:
  struct Entry {
    std::string name;
    Field* field;
    Index offset, rows, columns;
  };

  Fields() = default;
  Fields(const Fields&) = delete;
  Fields& operator=(const Fields&) = delete;

  const std::vector<Entry>& entries() const { return entries_; }
  const std::vector<Field*>& terms() const { return terms_; }
  auto inputs() { return memory_.head(input_size_); }
  void clear() { memory_.setZero(); }
  // Leaves out the large tables whose derivatives a held evaluation does not touch.
  void clear_unheld() { memory_.head(unheld_size_ ? unheld_size_ : size_).setZero(); }

 protected:
  static Field unplaced() { return Field(nullptr, 0, 0); }

  void add(const char* name, Field& field, Index rows, Index columns) {
    entries_.push_back({name, &field, size_, rows, columns});
    size_ += padded(rows * columns);
  }
  // The sum of such tables is the model's part of the objective.
  void add_term(const char* name, Field& field, Index size) {
    add(name, field, 1, size);
    terms_.push_back(&field);
  }
  void end_inputs() { input_size_ = size_; }
  void begin_held() { unheld_size_ = size_; }
  void allocate() {
    memory_ = Row::Zero(size_);
    // Placement new is Eigen's way to point a map at other memory.
    for (const Entry& e : entries_)
      new (e.field) Field(memory_.data() + e.offset, e.rows, e.columns);
  }

 private:
  std::vector<Entry> entries_;
  std::vector<Field*> terms_;
  Index size_ = 0, input_size_ = 0, unheld_size_ = 0;
  Row memory_;
};

// In the constructor of such a class: adds a table under its own name.
#define FISHMARK_ADD(field, rows, columns) add(#field, field, rows, columns)

// One thread's workspace for a model.
//
// Most parameters leave the costliest stages unchanged, or nearly so. A held evaluation skips
// those stages, which makes the Hessian's columns for such parameters cheap. It must follow a full
// gradient with the same held inputs. Its value, and its derivatives in those inputs, mean nothing.
class Model {
 public:
  using Work = std::function<void()>;
  struct Stage {
    std::string name;
    Work forward;  // overwrites the values of the stage's results
    Work adjoint;  // adds to the derivatives of what the stage read
    Work held_forward = forward, held_adjoint = adjoint;
  };

  virtual ~Model() = default;
  virtual Fields& values() = 0;
  virtual Fields& derivatives() = 0;
  const std::vector<Stage>& stages() const { return stages_; }
  const std::vector<std::string>& held_inputs() const { return held_inputs_; }

  // Minus the log-likelihood, plus the model's own penalty, at values().inputs().
  double evaluate(bool held) {
    for (const Stage& stage : stages_) (held ? stage.held_forward : stage.forward)();
    double total = 0;
    for (const Field* term : values().terms()) total += term->sum();
    return total;
  }

  // After evaluate(), leaves the gradient in derivatives().inputs().
  void differentiate(bool held) {
    held ? derivatives().clear_unheld() : derivatives().clear();
    for (Field* term : derivatives().terms()) term->setOnes();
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
    for (const Work& work : reports_) work();
  }

 protected:
  std::vector<Stage> stages_;
  std::vector<Work> reports_;
  std::vector<std::string> held_inputs_;
};

// A model whose stages are classes. Each is made from the data, and has forward(values) and
// adjoint(values, derivatives).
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
    stages_.push_back({name, [this, stage] { stage->forward(values_); },
                       [this, stage] { stage->adjoint(values_, derivatives_); }});
    return stage;
  }

  // A held evaluation skips the stage that was added last.
  void hold(Work adjoint = [] {}) {
    stages_.back().held_forward = [] {};
    stages_.back().held_adjoint = std::move(adjoint);
  }

  const Data s_;
  State values_, derivatives_;
};

}  // namespace fishmark

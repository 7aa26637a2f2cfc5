// One way to write a cone program, with an engine and a test of its own: the user's rows as they
// are, those under a map, or the program's cliques.
#pragma once

#include "conic/engine.hpp"
#include "conic/termination.hpp"

namespace admm {

// It borrows the user's data and their test.
class Formulation {
 public:
  // `other` is null for the user's rows as they are.
  Formulation(const ConicData& user, ConicTermination& user_test,
              std::unique_ptr<Reformulation> other, bool geometric, Context& context)
      : user_(user),
        other_(std::move(other)),
        other_test_(other_ ? std::make_unique<ConicTermination>(other_->data()) : nullptr),
        test_(other_ ? *other_test_ : user_test),
        engine_(data(), geometric, context) {}

  // After a change of the user's q or b. Returns false if it cannot take them.
  bool take_vectors() {
    if (other_ && !other_->take_vectors(user_)) return false;
    if (other_) other_test_->take_vectors();
    engine_.load_vectors(data());
    return true;
  }

  [[nodiscard]] bool as_given() const { return !other_; }
  [[nodiscard]] const Reformulation* other() const { return other_.get(); }
  [[nodiscard]] const ConicData& data() const { return other_ ? other_->data() : user_; }
  ConicTermination& test() { return test_; }
  ConicEngine& engine() { return engine_; }

  [[nodiscard]] ConicPoint to_user(const ConicPoint& point) const {
    return other_ ? other_->to_user(user_, point) : point;
  }
  [[nodiscard]] Vector to_user_multipliers(const Vector& y) const {
    return other_ ? other_->to_user_multipliers(y) : y;
  }

 private:
  const ConicData& user_;
  std::unique_ptr<Reformulation> other_;
  std::unique_ptr<ConicTermination> other_test_;
  ConicTermination& test_;
  ConicEngine engine_;
};

}  // namespace admm

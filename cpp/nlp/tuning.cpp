#include "nlp/tuning.hpp"

#include <map>

namespace admm::nlp {

void Tuning::switch_off(const std::string& name) {
  const std::map<std::string, bool*> switches{
      {"interior_point", &interior_point},
      {"hessian_differences", &hessian_differences},
      {"drift_damping", &drift_damping},
      {"recentring", &recentring},
      {"elastic", &elastic},
      {"second_order_correction", &second_order_correction},
      {"damping", &damping},
      {"infinite_slopes", &infinite_slopes},
      {"difference_tuning", &difference_tuning},
      {"first_penalty", &first_penalty},
      {"retreat", &retreat},
      {"stationary_violation", &stationary_violation},
      {"projection", &projection},
      {"restoration", &restoration},
      {"rescaling", &rescaling},
      {"perturbation", &perturbation},
      {"pruning", &pruning},
      {"sharpening", &sharpening},
      {"symmetry_breaking", &symmetry_breaking},
  };
  const auto found = switches.find(name);
  require(found != switches.end(), "no fallback has that name");
  *found->second = false;
}

}  // namespace admm::nlp

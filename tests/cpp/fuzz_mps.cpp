// Mutates MPS files. The reader must refuse each one, or return a program that is well formed.
//
//   fuzz_mps ROUNDS [FILE ...]
#include <cmath>
#include <fstream>
#include <iterator>
#include <random>

#include "expect.hpp"
#include "qp/mps/reader.hpp"

namespace admm::test {
namespace {

constexpr const char* kFree =
    "*SENSE:Maximize\nNAME T\nOBJNAME C\nROWS\n N C\n L R\n E S\nCOLUMNS\n X C 1 R 1\n"
    " Y C 2D0 S 1 $ note\nRHS\n B R 4 C 1\nRANGES\n R 2 S -1\nBOUNDS\n UP B X -3\n FR Y\n"
    "QUADOBJ\n X X 2 Y 1\nENDATA\n";
constexpr const char* kFixed =
    "ROWS\n N  C\n G  R 1\nCOLUMNS\n    X 1       C                   1.   R 1                 2.\n"
    "RHS\n              R 1                 4.\nQMATRIX\n    X 1       X 1                 2.\n"
    "ENDATA\n";

constexpr std::array<const char*, 30> kPieces = {
    "\n",       "\r",        " ",          "\t",       "$",          "*",
    "'MARKER'", "'INTORG'",  "inf",        "-inf",     "1e400",      "1e308",
    "-1e308",   "nan",       "\nRHS\n",    "\nROWS\n", "\nRANGES\n", "\nBOUNDS\n",
    "\nENDATA", "\nQMATRIX", "\nQSECTION", "\nNAME",   "\nOBJSENSE", "\nOBJNAME",
    " FX ",     " MI ",      " N ",        "        ", "\nCOLUMNS",  " a b c d e f g h i j "};

void mutate(std::string& text, std::mt19937_64& random) {
  const std::size_t place = random() % (text.size() + 1);
  const std::size_t span = random() % 16;
  const std::size_t line = text.rfind('\n', place) + 1;
  const std::size_t length = text.find('\n', line) + 1 - line;
  switch (random() % 6) {
    case 0:
      text.erase(place, span);
      break;
    case 1:
      text.replace(place, 1, 1, static_cast<char>(random()));
      break;
    case 2:
      text.replace(place, span % 3, kPieces[random() % kPieces.size()]);
      break;
    case 3:
      text.insert(place, text.substr(random() % (text.size() + 1), span));
      break;
    case 4:
      text.erase(line, length);
      break;
    default:
      text.insert(text.rfind('\n', random() % (text.size() + 1)) + 1, text.substr(line, length));
  }
}

bool well_formed(const mps::Program& program) {
  const Index n = length(program.column_names);
  const Index m = length(program.row_names);
  return program.a.rows() == m && program.a.cols() == n && program.p.rows() == n &&
         program.q.size() == n && program.lower.size() == m + n && program.q.allFinite() &&
         program.a.coeffs().allFinite() && program.p.coeffs().allFinite() &&
         std::isfinite(program.constant) && (program.lower.array() <= program.upper.array()).all();
}

void fuzz(const std::vector<std::string>& arguments) {
  std::vector<std::string> seeds = {kFree, kFixed};
  for (std::size_t k = 1; k < arguments.size(); ++k) {
    std::ifstream file(arguments[k], std::ios::binary);
    seeds.emplace_back(std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>());
  }
  const long rounds = std::stol(arguments.at(0));
  std::mt19937_64 random(rounds);
  Context context;
  long accepted = 0;
  for (long round = 0; round < rounds; ++round) {
    std::string text = seeds[random() % (round % 4 == 0 ? seeds.size() : 2)];
    for (auto count = 1 + random() % 4; count > 0; --count) mutate(text, random);
    const std::vector<char> exact(text.begin(), text.end());  // so that a read past its end is seen
    try {
      expect(well_formed(mps::read({exact.data(), exact.size()}, context)), text.c_str());
      ++accepted;
    } catch (const mps::Fault& fault) {
      expect(fault.line >= 0, fault.what());
    }
  }
  expect(accepted > 0, "some mutations are harmless");
  std::printf("%ld of %ld were read\n", accepted, rounds);
}

}  // namespace
}  // namespace admm::test

int main(int count, char** arguments) {
  return admm::test::run([&] { admm::test::fuzz({arguments + 1, arguments + count}); });
}

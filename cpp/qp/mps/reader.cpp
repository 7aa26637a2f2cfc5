#include "qp/mps/reader.hpp"

#include <algorithm>
#include <utility>

namespace admm::mps {
namespace {

constexpr double kLineWork = 1000;
constexpr const char* kCutShort = "has no ENDATA line; it may have been cut short";

enum class Section : unsigned char {
  kHead,
  kSense,
  kObjectiveName,
  kRows,
  kColumns,
  kSides,
  kRanges,
  kBounds,
  kTriangle,
  kWholeMatrix,
  kEnd,
  kForeign,
};

struct Keyword {
  Word word;
  Section section;
  bool takes_words = false;
};

constexpr std::array<Keyword, 26> kKeywords = {{
    {"NAME", Section::kHead, true},
    {"OBJSENSE", Section::kSense, true},
    {"OBJSENS", Section::kSense, true},
    {"OBJNAME", Section::kObjectiveName, true},
    {"ROWS", Section::kRows},
    {"LAZYCONS", Section::kRows},
    {"COLUMNS", Section::kColumns},
    {"RHS", Section::kSides},
    {"RANGES", Section::kRanges},
    {"BOUNDS", Section::kBounds},
    {"QUADOBJ", Section::kTriangle},
    {"QUADS", Section::kTriangle},
    {"HESSIAN", Section::kTriangle},
    {"QSECTION", Section::kTriangle, true},
    {"QMATRIX", Section::kWholeMatrix},
    {"ENDATA", Section::kEnd, true},
    {"QCMATRIX", Section::kForeign, true},
    {"CSECTION", Section::kForeign, true},
    {"SOS", Section::kForeign},
    {"SETS", Section::kForeign},
    {"INDICATORS", Section::kForeign},
    {"GENCONS", Section::kForeign},
    {"PWLOBJ", Section::kForeign},
    {"USERCUTS", Section::kForeign},
    {"SCENARIOS", Section::kForeign},
    {"BRANCH", Section::kForeign},
}};

class Reader {
 public:
  Reader(std::string_view text, bool fixed) : cards_(text), model_(cards_), fixed_(fixed) {}

  Program run(Context& context) {
    while (cards_.next()) {
      context.spend(kLineWork);
      if (cards_.comment()) {
        read_comment();
      } else if (const Keyword* keyword = header()) {
        open(*keyword);
      } else if (section_ != Section::kEnd) {
        read_data();
      } else if (model_.has_column(cards_.words()[0]) || model_.has_row(cards_.words()[1])) {
        cards_.fail("has data after ENDATA");
      }
    }
    if (section_ != Section::kEnd) throw Fault(0, kCutShort);
    return model_.finish();
  }

  [[nodiscard]] Index line() const { return cards_.line(); }

 private:
  // PuLP says so in a comment, and writes the costs as they are.
  void read_comment() {
    const Word first = cards_.words()[0];
    if (is(first, "*SENSE:MAXIMIZE") || is(first, "*SENSE:MINIMIZE")) {
      model_.set_sense(is(first, "*SENSE:MAXIMIZE"));
    }
  }

  // Headers may be indented, and data need not be. But a row, a column or a set may have a
  // keyword's name, so among data a header is told by its length.
  [[nodiscard]] const Keyword* header() const {
    const Words& words = cards_.words();
    const bool alone = words.count == 1 || words[1][0] == '$' || words[1] == "*";
    const bool among_data = has_rows_ && section_ != Section::kEnd;
    if (among_data && words.count > 1 && cards_.indented()) return nullptr;
    const auto* found = std::find_if(kKeywords.begin(), kKeywords.end(), [&](const Keyword& known) {
      return is(words[0], known.word);
    });
    if (found == kKeywords.end()) return nullptr;
    const bool brief = !among_data || words.count == 2 || found->section == Section::kForeign;
    const bool is_name = among_data && model_.has_row(words[1]) && to_number(words[2]);
    return !is_name && (alone || (found->takes_words && brief)) ? found : nullptr;
  }

  void open(const Keyword& keyword) {
    const bool quadratic =
        keyword.section == Section::kTriangle || keyword.section == Section::kWholeMatrix;
    if (keyword.section == Section::kForeign) {
      cards_.fail("opens a " + std::string(keyword.word) +
                  " section, which a convex QP cannot have");
    }
    if (ended_ && !quadratic && keyword.section != Section::kHead &&
        keyword.section != Section::kEnd) {
      cards_.fail("opens " + std::string(keyword.word) + " after ENDATA, where only P may follow");
    }
    if (awaits_value_) cards_.fail("comes before the value of the section above it");
    section_ = keyword.section;
    has_rows_ = has_rows_ || section_ == Section::kRows;
    ended_ = ended_ || section_ == Section::kEnd;
    awaits_value_ = section_ == Section::kSense || section_ == Section::kObjectiveName;
    set_name_ = {};
    const Word rest = cards_.after_first_word();
    if (rest.empty() || !keyword.takes_words) return;
    if (awaits_value_) read_value(rest);
    if (quadratic) model_.require_objective(rest);
  }

  void read_value(Word value) {
    awaits_value_ = false;
    if (section_ == Section::kObjectiveName) return model_.name_objective(value);
    const auto any = [&](Word a, Word b, Word c) {
      return is(value, a) || is(value, b) || is(value, c);
    };
    const bool maximise = any("MAX", "MAXIMIZE", "MAXIMISE");
    if (!maximise && !any("MIN", "MINIMIZE", "MINIMISE")) {
      cards_.fail("has the sense " + quoted(value) + "; use MAX or MIN");
    }
    model_.set_sense(maximise);
  }

  void read_data() {
    const Words& words = cards_.words();
    if (awaits_value_) {
      const Word rest = cards_.after_first_word();
      const Word last = rest.empty() ? words[0] : rest;
      const char* first = words[0].data();
      return read_value(Word(first, last.data() + last.size() - first));
    }
    if (section_ < Section::kRows) {
      cards_.fail("has " + quoted(words[0]) + " where a section should begin");
    }
    if (words.count == 1) cards_.fail("has the unknown section " + quoted(words[0]));
    if (section_ == Section::kColumns && read_marker()) return;
    const Words fields = fixed_ ? cards_.fields() : free_fields();
    if (section_ == Section::kRows) {
      if (fields.count != 2) {
        cards_.fail(
            "should have a row's kind and its name; a name with a space needs the fixed format's "
            "columns");
      }
      model_.add_row(fields[0], fields[1]);
    } else if (section_ == Section::kBounds) {
      if (fields.count > 4 || fields[2].empty())
        cards_.fail("should have one column and one bound");
      read_set_name(fields[1]);
      model_.set_bound(fields[0], fields[2],
                       fields.count == 4 ? std::optional(number(fields[3])) : std::nullopt);
    } else {
      read_pairs(fields);
    }
  }

  bool read_marker() {
    const Words& words = cards_.words();
    const Word kind = words[words.count - 1];
    if (!is(words[words.count - 2], "'MARKER'")) return false;
    if (!is(kind, "'INTORG'") && !is(kind, "'INTEND'")) {
      cards_.fail("has the marker " + quoted(kind) + ", which a convex QP cannot have");
    }
    integers_ = is(kind, "'INTORG'");
    return true;
  }

  // The words, in the places that the fixed format has for them. A set's name may be left out.
  [[nodiscard]] Words free_fields() const {
    Words words = cards_.words();
    for (int k = words.count - 1; k >= 2; --k) {
      if (words[k][0] == '$' && !model_.has_row(words[k]) && !model_.has_column(words[k])) {
        words.count = k;
      }
    }
    const auto insert_blank = [&](int place) {
      words.count = std::min(words.count + 1, Words::kMost);
      std::move_backward(words.items.begin() + place, words.items.end() - 1, words.items.end());
      words.items[place] = {};
    };
    if (section_ == Section::kBounds) {
      const bool valued = to_number(words[2]) && !model_.has_column(words[2]);
      const bool needs_value = is(words[0], "LO") || is(words[0], "UP") || is(words[0], "FX");
      const bool unnamed = valued || (needs_value && model_.has_column(words[1]));
      if (words.count == 2 || (words.count == 3 && unnamed)) insert_blank(1);
    } else if (section_ != Section::kRows) {
      const bool has_sets = section_ == Section::kSides || section_ == Section::kRanges;
      if (has_sets && words.count % 2 == 0) insert_blank(0);
      insert_blank(0);
    }
    return words;
  }

  void read_pairs(const Words& fields) {
    if (!fields[0].empty() || (fields.count != 4 && fields.count != 6)) {
      cards_.fail("should have a name, and then one or two pairs of a name and a number");
    }
    const bool quadratic = section_ >= Section::kTriangle;
    if (section_ == Section::kColumns) {
      if (integers_) {
        cards_.fail("says that " + quoted(fields[1]) + " is an integer variable; a QP has none");
      }
      model_.open_column(fields[1]);
    } else if (!quadratic) {
      read_set_name(fields[1]);
    } else if (!fields[1].empty()) {
      set_name_ = fields[1];
    }
    for (int k = 2; k < fields.count; k += 2) {
      const double value = number(fields[k + 1]);
      if (section_ == Section::kColumns) {
        model_.add_entry(fields[k], value);
      } else if (quadratic) {
        model_.add_curvature(set_name_, fields[k], value, section_ == Section::kWholeMatrix);
      } else {
        model_.set_side(fields[k], value, section_ == Section::kRanges);
      }
    }
  }

  // Some programs use only the first set, and others all of them.
  void read_set_name(Word name) {
    if (name.empty()) return;
    if (!set_name_.empty() && name != set_name_ && !std::exchange(warned_of_sets_, true)) {
      model_.warn("starts the set " + quoted(name) + " after " + quoted(set_name_) +
                  "; the values of all sets are used");
    }
    set_name_ = name;
  }

  [[nodiscard]] double number(Word word) const {
    const std::optional<double> value = to_number(word);
    if (!value) cards_.fail("has " + quoted(word) + " where a number belongs");
    return *value;
  }

  Cards cards_;
  Model model_;
  bool fixed_;
  Section section_ = Section::kHead;
  Word set_name_;  // or the column of a quadratic term
  bool has_rows_ = false, ended_ = false, awaits_value_ = false, integers_ = false;
  bool warned_of_sets_ = false;
};

}  // namespace

// A file that is not right as words is read by columns. If it is not right either way, the reading
// that got further knows the true fault.
Program read(std::string_view text, Context& context) {
  Fault fault(0, kCutShort);
  Index furthest = -1;
  for (const bool fixed : {false, true}) {
    Reader reader(text, fixed);
    try {
      return reader.run(context);
    } catch (const Fault& own) {
      if (reader.line() > furthest) fault = own;
      furthest = std::max(furthest, reader.line());
    }
  }
  const auto has = [&](Word keyword) {
    Cards cards(text);
    while (cards.next() && !is(cards.words()[0], keyword)) continue;
    return cards.words().count > 0;
  };
  if (!has("ROWS")) throw Fault(0, "has no ROWS section, so it is not an MPS or QPS file");
  throw has("ENDATA") ? fault : Fault(0, kCutShort);
}

}  // namespace admm::mps

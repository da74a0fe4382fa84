#include "apps/cli/command_line.hpp"

#include <algorithm>

#include "apps/cli/option_groups.hpp"
#include "apps/model/command.hpp"

namespace hotlu::cli {
namespace {

constexpr Index largest_order = Index{1} << 40;

class Parser {
 public:
  /// Every rank parses its command anew, so a job's `first_word` spares declaring the others.
  explicit Parser(const std::string& first_word) {
    app_.require_subcommand(0, 1);
    app_.add_flag("--version", version_, "Show the versions of hotlu, StarPU, MPI and BLAS");
    app_.get_formatter()->column_width(24);
    const std::pair<std::string_view, void (Parser::*)()> jobs[] = {
        {"solve", &Parser::add_solve},
        {"lstsq", &Parser::add_lstsq},
        {"multiply", &Parser::add_multiply},
        {"bench", &Parser::add_bench},
        {"hpl", &Parser::add_hpl}};
    for (const auto& [name, add] : jobs) {
      if (name != first_word) continue;
      (this->*add)();
      return;
    }
    for (const auto& job : jobs) (this->*job.second)();
    add_tune();
    add_session();
    add_folder_commands();
    model::add_command(app_);
    add_launch();
    add_timeline();
    app_.footer(
        "Examples:\n"
        "  hotlu solve A.mtx b.mtx -o x.mtx\n"
        "  hotlu bench -n 8000 --fail kill:rank=1,step=10\n"
        "  hotlu solve --help\n\n"
        "Exit status: 0 solved, 1 inaccurate, 2 bad usage or input, 3 singular,\n"
        "4 unrecoverable, 5 the system refused (memory, disk, launch), 7 suspended.");
  }

  Request parse(Words words, const std::function<std::string()>& version_text) {
    if (!words.empty() && words.front() == "launch") split_off_program(words);
    std::reverse(words.begin(), words.end());
    try {
      app_.parse(words);
    } catch (const CLI::Success&) {
      return launcher::Verdict{.output = help()};
    } catch (const CLI::ParseError& error) {
      reject_usage(fmt::format("{}; see '{} --help'", error.what(), command_name()));
    }
    if (version_) return launcher::Verdict{.output = version_text()};
    if (request_) return *request_;
    if (app_.get_subcommands().empty()) {
      return launcher::Verdict{.status = Status::bad_input, .message = help()};
    }
    return launcher::Verdict{};  // `hotlu model` has run during the parse.
  }

 private:
  std::string command_name() const {
    const auto chosen = app_.get_subcommands();
    return chosen.empty() ? "hotlu" : "hotlu " + chosen.front()->get_name();
  }

  std::string help() const {
    const auto chosen = app_.get_subcommands();
    return chosen.empty() ? app_.help() : chosen.front()->help("hotlu");
  }

  /// Rejects a missing argument. Unlike CLI11's own check this runs last, so that a misspelt option
  /// is named as the cause.
  void require(bool given, const std::string& what) const {
    if (!given) reject_usage(fmt::format("{} is missing; see '{} --help'", what, command_name()));
  }

  void check_job(const JobOptions& job) const {
    if (job.checkpoint_every == 0) reject_usage("--checkpoint-every must be more than 0 seconds");
    if (job.folder.path.empty()) {
      require(!job.checkpoint_every || !job.checkpoint.empty(),
              "--checkpoint, where --checkpoint-every saves,");
      return require(!job.folder.ranks && job.folder.respawns,
                     "--job, which --ranks and --no-respawn are for,");
    }
    if (!job.checkpoint.empty())
      reject_usage("--job keeps its own checkpoint: leave out --checkpoint");
    if (!job.launch.host_list.empty() || !job.launch.hostfile.empty() || job.launch.print_launch) {
      reject_usage(
          "--hosts, --hostfile and --print-launch are for mpirun; under --job, run 'hotlu join' on "
          "each host");
    }
  }

  CLI::App& add_command(const std::string& name, const std::string& job, const Words& examples) {
    std::string footer = "Examples:";
    for (const std::string& example : examples) footer += "\n  " + example;
    return *app_.add_subcommand(name, job)->footer(footer);
  }

  void add_solve() {
    CLI::App& command = add_command("solve", "Solve AX = B from files",
                                    {"hotlu solve A.mtx b.mtx -o x.mtx",
                                     "hotlu solve A.npy B.npy -o X.npy --grid 2x3 --checksums 2",
                                     "hotlu solve system.mat:A system.mat:b -o x.mat",
                                     "cat A.mtx.xz | hotlu solve - --fail kill:rank=0,step=2"});
    add_system(command, solve_, "The right-hand sides [A times a vector of ones]");
    Section(command, "Options")
        .flag("--positive-definite", "Use Cholesky, and only the lower triangle of A",
              is_definite_);
    command.callback([this] {
      if (is_definite_) solve_.job.method = Method::cholesky;
      take(solve_);
    });
  }

  void add_lstsq() {
    CLI::App& command = add_command(
        "lstsq", "Minimize |AX - B|, or for a wide A, |X| with AX = B",
        {"hotlu lstsq A.npy b.npy -o x.npy", "hotlu lstsq A.csv B.csv -o X.npy --ridge 1e-6"});
    add_system(command, lstsq_, "The right-hand sides");
    Section(command, "Options")
        .option("--ridge", "L", "Minimize |AX - B|^2 + L |X|^2 [0]",
                [this](const std::string& text) {
                  lstsq_.job.ridge = parse_number<double>(text).value_or(-1);
                  if (lstsq_.job.ridge < 0)
                    reject_usage("--ridge needs a number, 0 or more, not '" + text + "'");
                });
    command.callback([this] {
      require(lstsq_.a.path.empty() || !lstsq_.b.path.empty(), "the matrix B");
      lstsq_.job.method = Method::qr;
      take(lstsq_);
    });
  }

  void take(const SolveRequest& request) {
    require(!request.a.path.empty(), "the matrix A");
    if (request.transpose && request.adjoint)
      reject_usage("give --transpose or --adjoint, not both");
    check_job(request.job);
    request_ = request;
  }

  void add_multiply() {
    CLI::App& command =
        add_command("multiply", "Compute C = X op(A) op(B) + Y C0 from files",
                    {"hotlu multiply A.npy B.npy -o C.npy",
                     "hotlu multiply A.mtx A.mtx --transpose-a --add I.mtx --beta 0.1 -o G.mtx"});
    Section section(command, "Options");
    section.text("A", "FILE", "In any format that solve reads", multiply_.a.path);
    section.text("B", "FILE", "Likewise", multiply_.b.path);
    section.text("-o,--output", "C", "Write C to a .mtx, .npy, .mat or .h5 file", multiply_.output);
    section.flag("--transpose-a", "op(A) is the transpose of A, not conjugated",
                 multiply_.transpose_a);
    section.flag("--transpose-b", "Likewise for B", multiply_.transpose_b);
    section.scalar("--alpha", "X", "The factor of the product, real or as 1+2i [1]",
                   multiply_.alpha);
    section.text("--add", "C0", "A matrix to add", multiply_.add.path);
    section.scalar("--beta", "Y", "The factor of C0 [1]", multiply_.beta);
    add_original_name(command, "--name-a", multiply_.a);
    add_original_name(command, "--name-b", multiply_.b);
    add_original_name(command, "--name-add", multiply_.add);
    add_conventions(command, multiply_.conventions);
    add_job(command, multiply_.job);
    add_checkpoint(command, multiply_.job);
    command.callback([this, &command] {
      require(!multiply_.a.path.empty(), "the matrix A");
      require(!multiply_.b.path.empty(), "the matrix B");
      require(command.count("--beta") == 0 || !multiply_.add.path.empty(),
              "--add, which --beta is the factor of,");
      check_job(multiply_.job);
      request_ = multiply_;
    });
  }

  static void add_method(Section& section, auto& request) {
    section.choice<Method>("--method", {kMethodNames.begin(), kMethodNames.end()},
                           "cholesky adds N to the diagonal [lu]", request.job.method);
    section.whole<Index>("--rows", "M", "For qr: the rows of the matrix [N]", request.rows, 1,
                         largest_order);
  }

  void check_rows(const auto& request) {
    require(request.rows == 0 || request.job.method == Method::qr,
            "--method qr, which --rows is for,");
  }

  void add_bench() {
    CLI::App& command =
        add_command("bench", "Solve HPL's random system",
                    {"hotlu bench -n 8000 --checksums 0",
                     "hotlu bench -n 8000 --grid 1x4 --fail kill:rank=1,step=10 --trace run.json"});
    Section section(command, "Options");
    section.whole<Index>("-n", "N", "The order of the matrix", bench_.n, 1, largest_order);
    section.text("-o,--output", "X", "Write x to a .mtx, .npy, .mat or .h5 file", bench_.output);
    add_method(section, bench_);
    add_precision(command, bench_.job);
    add_job(command, bench_.job);
    add_checkpoint(command, bench_.job);
    command.callback([this] {
      require(bench_.n > 0, "-n");
      check_rows(bench_);
      check_job(bench_.job);
      request_ = bench_;
    });
  }

  void add_hpl() {
    CLI::App& command =
        add_command("hpl", "Stand in for xhpl: read HPL.dat, print HPL's report",
                    {"hotlu hpl", "hotlu hpl burn-in.dat --spares 4", "mpirun -np 4 hotlu hpl"});
    Section section(command, "Options");
    section.text("FILE", "", "HPL's input; --grid and --nb replace its lists [HPL.dat]",
                 hpl_.settings.path);
    section.flag("--dry-run", "List the runs and make none", hpl_.dry_run);
    add_original_name(command, "--name", hpl_.settings);
    add_precision(command, hpl_.job);
    add_job(command, hpl_.job);
    command.callback([this] {
      check_job(hpl_.job);
      request_ = hpl_;
    });
  }

  void add_tune() {
    CLI::App& command =
        add_command("tune", "Find and remember the best tile size and lookahead",
                    {"hotlu tune", "hotlu tune -n 20000 --budget 600 --grid 2x4 --checksums 0"});
    Section section(command, "Options");
    section.whole<Index>("-n", "N", "The order to tune for [8000]", tune_.n, 1, largest_order);
    add_method(section, tune_);
    section.seconds("--budget", "The time to spend [60]", tune_.budget);
    section.flag("--quiet", "Show only the result", tune_.job.quiet);
    add_precision(command, tune_.job);
    add_layout(command, tune_.job);
    add_launch_options(command, tune_.job.launch);
    command.callback([this] {
      if (tune_.budget == 0) reject_usage("--budget must be more than 0 seconds");
      check_rows(tune_);
      if (tune_.rows > 0 && tune_.rows < tune_.n)
        reject_usage("--rows must be at least -n; tune a wide matrix as its transpose");
      request_ = tune_;
    });
  }

  /// Not listed, since only the Python package speaks its protocol.
  void add_session() {
    CLI::App& command = *app_.add_subcommand("session", "Serve Python's hotlu.Session")->group("");
    Section(command, "Options").text("--channel", "DIR", "Where requests lie", session_.channel);
    add_precision(command, session_.job);
    add_job(command, session_.job);
    command.callback([this] {
      require(!session_.channel.empty() || !session_.job.folder.path.empty(), "--channel or --job");
      check_job(session_.job);
      request_ = session_;
    });
  }

  CLI::App& add_folder_command(const std::string& name, const std::string& job,
                               const Words& examples, std::string& folder,
                               const std::function<Request()>& request) {
    CLI::App& command = add_command(name, job, examples);
    Section(command, "Options").text("DIR", "", "The folder that --job has named", folder);
    return *command.callback([this, &folder, request] {
      require(!folder.empty(), "the job's folder");
      request_ = request();
    });
  }

  void add_folder_commands() {
    CLI::App& join =
        add_folder_command("join", "Add this machine's ranks to a job in a folder",
                           {"hotlu join /shared/job", "hotlu join /shared/job --ranks 4"},
                           join_.job.folder.path, [this] { return join_; });
    add_own_ranks(join, join_.job.folder, "by the cores");
    Section records(join, "Records");
    records.text("--report", "FILE", "Write the result as one JSON object", join_.job.report);
    records.text("--events", "FILE", "Write events as JSON Lines, as they happen",
                 join_.job.events);
    records.flag("--quiet", "Show no progress", join_.job.quiet);
    Section(add_folder_command("status", "Show the state and the members of a job in a folder",
                               {"hotlu status /shared/job --json"}, status_.folder,
                               [this] { return status_; }),
            "Options")
        .flag("--json", "As one JSON object", status_.as_json);
    Section(add_folder_command("stop", "End a job in a folder, on all its machines",
                               {"hotlu stop /shared/job --suspend"}, stop_.folder,
                               [this] { return stop_; }),
            "Options")
        .flag("--suspend", "Save it first; the command with --job resumes it", stop_.suspends);
  }

  void add_launch() {
    CLI::App& command =
        add_command("launch", "Start a program that uses the library, so that it survives deaths",
                    {"hotlu launch -np 6 -- ./program input.dat"});
    Section(command, "Options")
        .whole("--np", "K", "Ranks, checksums and spares included; also -np", launch_.ranks, 1);
    add_launch_options(command, launch_.launch);
    command.add_option("PROGRAM", launch_.program, "The program and its arguments, after --")
        ->type_name("");
    command.callback([this] {
      require(launch_.ranks > 0, "-np");
      require(!launch_.program.empty(), "the program");
      request_ = launch_;
    });
  }

  /// Takes the launched program's arguments out of `words`, so that CLI11 does not parse them. Also
  /// respells mpirun's -np, which CLI11 cannot declare.
  void split_off_program(Words& words) {
    auto word = words.begin() + 1;
    for (; word != words.end() && word->starts_with('-') && *word != "--"; ++word) {
      if (*word == "-np" || *word == "-n") *word = "--np";
      const bool takes_value = *word == "--np" || *word == "--hosts" || *word == "--hostfile";
      if (takes_value && word + 1 != words.end()) ++word;
    }
    launch_.program.assign(word != words.end() && *word == "--" ? word + 1 : word, words.end());
    words.erase(word, words.end());
  }

  void add_timeline() {
    CLI::App& command = add_command("timeline", "Draw a trace as an SVG picture",
                                    {"hotlu timeline run.json -o run.svg --from 1 --to 2.5"});
    Section section(command, "Options");
    section.text("TRACE", "FILE", "A file that --trace wrote", timeline_.trace);
    section.text("-o,--output", "SVG", "The picture [standard output]", timeline_.output);
    section.seconds("--from", "Where the picture starts [0]", timeline_.view.from);
    section.seconds("--to", "Where it ends [the last event]", timeline_.view.to);
    section.text("--title", "TEXT", "A line above it", timeline_.view.title);
    command.callback([this] {
      require(!timeline_.trace.empty(), "the trace");
      request_ = timeline_;
    });
  }

  CLI::App app_{"hotlu solves dense linear systems, and keeps running when processes die.",
                "hotlu"};
  bool version_ = false;
  SolveRequest solve_;
  bool is_definite_ = false;
  SolveRequest lstsq_;
  MultiplyRequest multiply_;
  BenchRequest bench_;
  HplRequest hpl_;
  TuneRequest tune_;
  SessionRequest session_;
  JoinRequest join_;
  StatusRequest status_;
  StopRequest stop_;
  LaunchCommand launch_;
  TimelineRequest timeline_;
  std::optional<Request> request_;
};

}  // namespace

Request parse_command_line(Words words, const std::function<std::string()>& version_text) {
  Parser parser(words.empty() ? "" : words.front());
  return parser.parse(std::move(words), version_text);
}

}  // namespace hotlu::cli

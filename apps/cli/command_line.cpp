#include "apps/cli/command_line.hpp"

#include <algorithm>

#include "apps/cli/option_section.hpp"
#include "apps/model/command.hpp"

namespace hotlu::cli {
namespace {

constexpr Index largest_order = Index{1} << 40;

void add_launch_options(CLI::App& command, LaunchOptions& launch) {
  Section section(command, "Launch");
  section.text("--hosts", "A,B,...", "Run on these hosts; A:16 gives a host's cores",
               launch.host_list);
  section.text("--hostfile", "FILE", "Run on the hosts of an Open MPI host file", launch.hostfile);
  section.flag("--print-launch", "Show the mpirun command instead of running it",
               launch.print_launch);
}

void add_layout(CLI::App& command, JobOptions& job) {
  Section section(command, "Layout");
  section.option("--grid", "PxQ", "The data grid [from the cores or ranks at hand]",
                 [&job](const std::string& text) { job.layout.grid = launcher::parse_grid(text); });
  section.whole("--checksums", "M", "Checksum slots; 0 is an unprotected run [1]",
                job.layout.checksums, 0);
  section.whole("--spares", "S", "Spare ranks [M, or under mpirun the ranks left over]",
                job.layout.spares, 0);
  section.whole<Index>("--nb", "NB", "Tile size [tuned, else built in]", job.nb, 1);
  section.whole("--workers", "W", "Workers per rank [the rank's share of the cores]",
                job.layout.workers, 1);
}

void add_precision(CLI::App& command, JobOptions& job) {
  Section(command, "Options")
      .choice<Precision>("--precision", {kPrecisionNames.begin(), kPrecisionNames.end()},
                         "mixed factors in single, and refines to double [double]", job.precision);
}

void add_conventions(CLI::App& command, formats::Conventions& given) {
  Section section(command, "Files");
  section.flag("--header", "The first row of dense text is a heading [told from the file]",
               given.header);
  section.flag("--no-header", "It is a row of the matrix", given.header, false);
  section.flag("--labels", "The first column of dense text holds labels [told from the file]",
               given.labels);
  section.flag("--no-labels", "It is a column of the matrix", given.labels, false);
  section.choice<formats::Order>(
      "--order", {"rows", "columns"},
      "Which way an HDF5 data set runs, where its file does not say [rows]", given.order);
}

void add_job(CLI::App& command, JobOptions& job) {
  add_layout(command, job);
  Section failures(command, "Failures");
  failures.flag("--verify", "Each rank checks its own arithmetic [if there are checksums]",
                job.verify);
  failures.flag("--no-verify", "No rank does", job.verify, false);
  failures.choice<Recovery>("--recovery", {"hot", "stop"},
                            "Hot replacement, or stop and wait [hot]", job.recovery);
  command
      .add_option("--fail", job.faults,
                  "Inject a kill, hang, wipe or flip; repeatable. Such as\n"
                  "kill:rank=2,step=5 or flip:rank=2,step=5,bit=51")
      ->type_name("SPEC")
      ->allow_extra_args(false)
      ->group("Failures");
  Section records(command, "Records");
  records.text("--report", "FILE", "Write the result as one JSON object", job.report);
  records.text("--events", "FILE", "Write events as JSON Lines, as they happen", job.events);
  records.text("--trace", "FILE", "Write a trace that Perfetto opens", job.trace);
  records.flag("--quiet", "Show no progress", job.quiet);
  add_launch_options(command, job.launch);
}

void add_checkpoint(CLI::App& command, JobOptions& job) {
  Section section(command, "Checkpoints");
  section.text("--checkpoint", "DIR",
               "On SIGTERM or SIGUSR1, save here and exit with 7.\n"
               "The same command resumes, on any layout",
               job.checkpoint);
  section.seconds("--checkpoint-every", "Also save on the way, this often", job.checkpoint_every);
}

/// A hidden option, by which the launcher tells the ranks what the user called a copied input.
void add_original_name(CLI::App& command, const std::string& option, Input& input) {
  Section(command, "").text(option, "NAME", "", input.name);
}

class Parser {
 public:
  Parser() {
    app_.require_subcommand(0, 1);
    app_.add_flag("--version", version_, "Show the versions of hotlu, StarPU, MPI and BLAS");
    app_.get_formatter()->column_width(24);
    add_solve();
    add_multiply();
    add_bench();
    add_hpl();
    add_tune();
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

  void check_checkpoint(const JobOptions& job) const {
    if (job.checkpoint_every == 0) reject_usage("--checkpoint-every must be more than 0 seconds");
    require(!job.checkpoint_every || !job.checkpoint.empty(),
            "--checkpoint, where --checkpoint-every saves,");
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
    Section section(command, "Options");
    section.text("A", "FILE",
                 "Matrix Market, NumPy, .mat, HDF5 or text, perhaps compressed\n"
                 "or in an archive; FILE:NAME picks a part; - is a pipe",
                 solve_.a.path);
    section.text("B", "FILE", "The right-hand sides [A times a vector of ones]", solve_.b.path);
    section.text("-o,--output", "X", "Write X to a .mtx, .npy, .mat or .h5 file", solve_.output);
    section.flag("--no-refine", "Skip iterative refinement", solve_.refine, false);
    section.flag("--transpose", "Solve with the transpose of A", solve_.transpose);
    section.flag("--adjoint", "Solve with its conjugate transpose", solve_.adjoint);
    section.text("--save-factors", "DIR", "Keep the factors of A", solve_.job.save_factors);
    section.text("--factors", "DIR", "Use factors that were kept, and give A again",
                 solve_.job.factors);
    add_original_name(command, "--name-a", solve_.a);
    add_original_name(command, "--name-b", solve_.b);
    add_precision(command, solve_.job);
    add_conventions(command, solve_.conventions);
    add_job(command, solve_.job);
    add_checkpoint(command, solve_.job);
    command.callback([this] {
      require(!solve_.a.path.empty(), "the matrix A");
      if (solve_.transpose && solve_.adjoint)
        reject_usage("give --transpose or --adjoint, not both");
      check_checkpoint(solve_.job);
      request_ = solve_;
    });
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
      check_checkpoint(multiply_.job);
      request_ = multiply_;
    });
  }

  void add_bench() {
    CLI::App& command =
        add_command("bench", "Solve HPL's random system",
                    {"hotlu bench -n 8000 --checksums 0",
                     "hotlu bench -n 8000 --grid 1x4 --fail kill:rank=1,step=10 --trace run.json"});
    Section section(command, "Options");
    section.whole<Index>("-n", "N", "The order of the matrix", bench_.n, 1, largest_order);
    section.text("-o,--output", "X", "Write x to a .mtx, .npy, .mat or .h5 file", bench_.output);
    add_precision(command, bench_.job);
    add_job(command, bench_.job);
    add_checkpoint(command, bench_.job);
    command.callback([this] {
      require(bench_.n > 0, "-n");
      check_checkpoint(bench_.job);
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
    command.callback([this] { request_ = hpl_; });
  }

  void add_tune() {
    CLI::App& command =
        add_command("tune", "Find and remember the best tile size and lookahead",
                    {"hotlu tune", "hotlu tune -n 20000 --budget 600 --grid 2x4 --checksums 0"});
    Section section(command, "Options");
    section.whole<Index>("-n", "N", "The order to tune for [8000]", tune_.n, 1, largest_order);
    section.seconds("--budget", "The time to spend [60]", tune_.budget);
    section.flag("--quiet", "Show only the result", tune_.job.quiet);
    add_precision(command, tune_.job);
    add_layout(command, tune_.job);
    add_launch_options(command, tune_.job.launch);
    command.callback([this] {
      if (tune_.budget == 0) reject_usage("--budget must be more than 0 seconds");
      request_ = tune_;
    });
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
  MultiplyRequest multiply_;
  BenchRequest bench_;
  HplRequest hpl_;
  TuneRequest tune_;
  LaunchCommand launch_;
  TimelineRequest timeline_;
  std::optional<Request> request_;
};

}  // namespace

Request parse_command_line(Words words, const std::function<std::string()>& version_text) {
  return Parser().parse(std::move(words), version_text);
}

}  // namespace hotlu::cli

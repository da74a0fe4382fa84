// The groups of options that several commands have.
#pragma once

#include "apps/cli/option_section.hpp"
#include "apps/cli/request.hpp"

namespace hotlu::cli {

inline void add_launch_options(CLI::App& command, LaunchOptions& launch) {
  Section section(command, "Launch");
  section.text("--hosts", "A,B,...", "Run on these hosts; A:16 gives a host's cores",
               launch.host_list);
  section.text("--hostfile", "FILE", "Run on the hosts of an Open MPI host file", launch.hostfile);
  section.flag("--print-launch", "Show the mpirun command instead of running it",
               launch.print_launch);
}

inline void add_layout(CLI::App& command, JobOptions& job) {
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

inline void add_precision(CLI::App& command, JobOptions& job) {
  Section(command, "Options")
      .choice<Precision>("--precision", {kPrecisionNames.begin(), kPrecisionNames.end()},
                         "mixed factors in single, and refines to double [double]", job.precision);
}

inline void add_conventions(CLI::App& command, formats::Conventions& given) {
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

inline void add_own_ranks(CLI::App& command, FolderOptions& folder, const std::string& by_default) {
  Section section(command, "A job in a folder");
  section.whole("--ranks", "K", "Ranks to start on this machine [" + by_default + "]", folder.ranks,
                0);
  section.flag("--no-respawn", "Start no new rank for one that died", folder.respawns, false);
}

inline void add_job(CLI::App& command, JobOptions& job) {
  add_layout(command, job);
  Section failures(command, "Failures");
  failures.flag("--verify", "Each rank checks its own arithmetic [if there are checksums]",
                job.verify);
  failures.flag("--no-verify", "No rank does", job.verify, false);
  failures.flag("--keep-slow", "Name a slow rank, but put no spare in its place", job.keeps_slow);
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
  Section(command, "A job in a folder")
      .text("--job", "DIR",
            "Run with no mpirun, so that machines may come and go.\n"
            "The same command joins the job, or resumes it",
            job.folder.path);
  add_own_ranks(command, job.folder, "the whole layout");
}

inline void add_checkpoint(CLI::App& command, JobOptions& job) {
  Section section(command, "Checkpoints");
  section.text("--checkpoint", "DIR",
               "On SIGTERM or SIGUSR1, save here and exit with 7.\n"
               "The same command resumes, on any layout",
               job.checkpoint);
  section.seconds("--checkpoint-every", "Also save on the way, this often", job.checkpoint_every);
}

/// A hidden option, by which the launcher tells the ranks what the user called a copied input.
inline void add_original_name(CLI::App& command, const std::string& option, Input& input) {
  Section(command, "").text(option, "NAME", "", input.name);
}

/// What `solve` and `lstsq` have in common.
inline void add_system(CLI::App& command, SolveRequest& request, const std::string& help_of_b) {
  Section section(command, "Options");
  section.text("A", "FILE",
               "Matrix Market, NumPy, .mat, HDF5 or text, perhaps compressed\n"
               "or in an archive; FILE:NAME picks a part; - is a pipe",
               request.a.path);
  section.text("B", "FILE", help_of_b, request.b.path);
  section.text("-o,--output", "X", "Write X to a .mtx, .npy, .mat or .h5 file", request.output);
  section.flag("--no-refine", "Skip iterative refinement", request.refine, false);
  section.flag("--transpose", "Solve with the transpose of A", request.transpose);
  section.flag("--adjoint", "Solve with its conjugate transpose", request.adjoint);
  section.text("--save-factors", "DIR", "Keep the factors of A", request.job.save_factors);
  section.text("--factors", "DIR", "Use factors that were kept, and give A again",
               request.job.factors);
  add_original_name(command, "--name-a", request.a);
  add_original_name(command, "--name-b", request.b);
  add_precision(command, request.job);
  add_conventions(command, request.conventions);
  add_job(command, request.job);
  add_checkpoint(command, request.job);
}

}  // namespace hotlu::cli

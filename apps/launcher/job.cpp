#include "apps/launcher/job.hpp"

#include <unistd.h>

#include <filesystem>
#include <utility>

#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

/// Collects mpirun's options. A setting that the user has made in the environment is left alone.
struct Command {
  void add(std::initializer_list<std::string> more) { words.insert(words.end(), more); }

  void flag(const std::string& parameter, std::initializer_list<std::string> spelling) {
    if (!is_set("OMPI_MCA_" + parameter)) add(spelling);
  }

  void mca(const std::string& parameter, const std::string& value) {
    flag(parameter, {"--mca", parameter, value});
  }

  void environment(const std::string& name, const std::string& value) {
    if (!is_set(name)) add({"-x", name + "=" + value});
  }

  bool is_set(const std::string& name) const {
    return heeds_environment && std::getenv(name.c_str()) != nullptr;
  }

  bool heeds_environment = true;
  std::vector<std::string> words{"mpirun"};
};

void allow_deaths(Command& command) {
  if (geteuid() == 0) command.add({"--allow-run-as-root"});
  command.flag("orte_enable_recovery", {"--enable-recovery"});
  command.flag("rmaps_base_oversubscribe", {"--oversubscribe"});
  // The library binds its own workers.
  command.flag("hwloc_base_binding_policy", {"--bind-to", "none"});
}

void use_shared_memory(Command& command) {
  command.mca("pml", "ob1");
  command.mca("btl", "self,vader");
  // A sender that dies halfway through a rank's shared queue would block it for all the others.
  // This gives each pair of ranks a queue of its own from the first message on.
  command.mca("btl_vader_fbox_threshold", "1");
}

// Open MPI's own TCP transport can deadlock a survivor; UCX over TCP does not.
void use_network(Command& command) {
  command.mca("pml", "ucx");
  command.mca("pml_ucx_tls", "any");
  command.mca("pml_ucx_devices", "any");
  command.mca("btl", "self,tcp");
  command.environment("UCX_TLS", "tcp,self");
  command.environment("UCX_LOG_FILE", "stderr");
}

void place_on_hosts(Command& command, const Job& job) {
  // No daemon starts or speaks for another, so that a lost host takes no other with it.
  command.mca("plm_rsh_no_tree_spawn", "1");
  command.mca("routed", "direct");
  // Daemons that are told to end the job do so at once, before mpirun is killed.
  command.mca("odls_base_sigkill_timeout", "0");
  // The seq mapper takes one name for each rank. One word a host keeps each word short.
  command.add({"--map-by", "seq"});
  int previous = -1;
  for (const int host : assign_ranks(cores_of(job.hosts), job.ranks, job.slot_size, job.spares)) {
    const std::string& name = job.hosts[static_cast<std::size_t>(host)].name;
    if (std::exchange(previous, host) == host) {
      command.words.back() += "," + name;
    } else {
      command.add({"--host", name});
    }
  }
  // Ranks on this machine inherit all variables; others get only OMPI_* unless told.
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view name = split(*entry, "=").front();
    for (const std::string_view prefix :
         {"HOTLU_", "STARPU_", "OPENBLAS_", "UCX_", "XDG_CACHE_HOME"}) {
      if (name.starts_with(prefix)) command.add({"-x", std::string(name)});
    }
  }
}

std::string quoted_for_shell(const std::string& word) {
  constexpr std::string_view harmless =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_";
  if (!word.empty() && word.find_first_not_of(harmless) == std::string::npos) return word;
  std::string text = "'";
  for (const char c : word) text += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return text + "'";
}

std::string shell_line(std::vector<std::string> words, const std::vector<std::string>& argv) {
  words.insert(words.end(), argv.begin(), argv.end());
  std::string line;
  for (const std::string& word : words) line += quoted_for_shell(word) + ' ';
  line.pop_back();
  return line;
}

}  // namespace

std::string own_executable() { return std::filesystem::read_symlink("/proc/self/exe"); }

std::vector<std::string> mpirun_command(const Job& job, const std::string& scratch) {
  Command command;
  allow_deaths(command);
  // Without it MPI_Finalize is a barrier, which a stopped rank or a lost host never reaches.
  command.mca("async_mpi_finalize", "1");
  job.hosts.size() > 1 ? use_network(command) : use_shared_memory(command);
  if (!is_this_machine(job.hosts)) {
    place_on_hosts(command, job);
  } else if (!scratch.empty()) {
    command.mca("orte_tmpdir_base", scratch);
    command.mca("btl_vader_backing_directory", scratch);
  }
  command.environment("OPENBLAS_NUM_THREADS", "1");
  // Listing PCI devices is a quarter of the cost of starting, and only a network needs them. But
  // once it is given a list of components, hwloc ignores the variables that describe a topology.
  if (!job.foreign && job.hosts.size() <= 1 && !command.is_set("HWLOC_SYNTHETIC") &&
      !command.is_set("HWLOC_XMLFILE")) {
    command.environment("HWLOC_COMPONENTS", "-pci,-linuxio");
  }
  // A program's plain MPI_Init then gives MPI_THREAD_MULTIPLE, which the library needs.
  if (job.foreign) command.environment("OMPI_MPI_THREAD_LEVEL", "3");
  command.add({"-np", std::to_string(job.ranks)});
  return command.words;
}

std::string printable_command(const Job& job) { return shell_line(mpirun_command(job), job.argv); }

std::string mpirun_advice(const std::vector<std::string>& argv, int ranks) {
  // A rank's environment shows what its mpirun has set, not what the user's shell holds.
  Command command{.heeds_environment = false};
  allow_deaths(command);
  const std::string_view here = variable("OMPI_COMM_WORLD_LOCAL_SIZE");
  const bool one_host = here.empty() ? to_number(variable("SLURM_STEP_NUM_NODES")).value_or(1) == 1
                                     : here == variable("OMPI_COMM_WORLD_SIZE");
  one_host ? use_shared_memory(command) : use_network(command);
  command.add({"-np", std::to_string(ranks)});
  return shell_line(command.words, argv);
}

}  // namespace hotlu::launcher

// How a process tells who started it.
#include "apps/launcher/rank_environment.hpp"

#include <gmock/gmock.h>

#include "apps/launcher/job.hpp"
#include "apps/launcher/mpirun.hpp"
#include "hotlu/types.hpp"
#include "tests/launcher/variables.hpp"

namespace hotlu::launcher {
namespace {

using test::Environment;
using test::Variables;
using ::testing::FieldsAre;
using ::testing::HasSubstr;
using ::testing::Optional;

/// Empty if a process with these variables may start a job.
std::string refusal(const Environment& environment) {
  const Variables variables(environment);
  EXPECT_FALSE(rank_environment());
  try {
    refuse_other_launchers();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

TEST(RankEnvironment, IsToldFromTheEnvironment) {
  const Variables batch({{"SLURM_PROCID", "0"}, {"SLURM_NTASKS", "4"}});
  EXPECT_FALSE(rank_environment());
  const Variables step({{"SLURM_PROCID", "2"}, {"SLURM_STEP_NUM_TASKS", "4"}});
  EXPECT_THAT(rank_environment(), Optional(FieldsAre(StartedBy::srun, 2, 4, false, true, "")));
  const Variables far({{"OMPI_COMM_WORLD_RANK", "1"},
                       {"OMPI_COMM_WORLD_SIZE", "3"},
                       {"OMPI_COMM_WORLD_LOCAL_SIZE", "1"}});
  EXPECT_THAT(rank_environment(),
              Optional(FieldsAre(StartedBy::mpirun, 1, 3, uses_prrte, !uses_prrte, "")));
  EXPECT_THAT(survival_warning(*rank_environment(), {"app"}), HasSubstr("--enable-recovery"));
  const Variables ours({{"OMPI_MCA_orte_enable_recovery", "1"},
                        {"HOTLU_LAUNCH_TOKEN", "word"},
                        {"HOTLU_LAUNCH_COLUMNS", "120"}});
  EXPECT_THAT(rank_environment(),
              Optional(FieldsAre(StartedBy::launcher, 1, 3, true, true, "word")));
  EXPECT_EQ(terminal_width(), 120);
}

TEST(RankEnvironment, OtherLaunchersAreRefusedByName) {
  EXPECT_THAT(refusal({{"PMI_RANK", "0"}, {"PMI_SIZE", "4"}}), HasSubstr("MPICH"));
  EXPECT_THAT(refusal({{"PMI_RANK", "1"}, {"PALS_RANKID", "1"}}), HasSubstr("Cray"));
  EXPECT_THAT(refusal({{"PMIX_RANK", "1"}}), HasSubstr("PMIX_RANK"));
  const Environment mpich_through_srun{{"PMI_RANK", "5"},
                                       {"MPI_LOCALRANKID", "1"},
                                       {"SLURM_PROCID", "1"},
                                       {"SLURM_STEP_NUM_TASKS", "2"}};
  EXPECT_THAT(refusal(mpich_through_srun), HasSubstr("MPICH"));
}

TEST(RankEnvironment, ASingleCopyMayStartAJob) {
  EXPECT_EQ(refusal({{"PMI_RANK", "0"}, {"PMI_SIZE", "1"}}), "");
  EXPECT_EQ(refusal({{"PMIX_RANK", "0"}, {"SLURM_PROCID", "0"}, {"SLURM_STEP_NUM_TASKS", "1"}}),
            "");
}

TEST(RankEnvironment, TheJobOfAParentIsLeftAndTheUsersSettingsStay) {
  const Environment own{{"PMIX_MCA_gds", "hash"},
                        {"OMPI_MCA_btl", "self,tcp"},
                        {"OMPI_MCA_orte_launch_agent", "orted"},
                        {"OMPI_ALLOW_RUN_AS_ROOT", "1"}};
  const Environment singleton{{"OMPI_MCA_ess", "singleton"},
                              {"OMPI_MCA_orte_launch", "1"},
                              {"OMPI_MCA_pmix", "^s1,s2"},
                              {"OMPI_APP_CTX_NUM_PROCS", "1"},
                              {"PMIX_RANK", "0"},
                              {"PMIX_SERVER_URI4", "uri"}};
  const Environment python_as_a_rank{{"HOTLU_OWN_JOB", "1"},
                                     {"OMPI_COMM_WORLD_RANK", "1"},
                                     {"PMI_RANK", "1"},
                                     {"PALS_RANKID", "1"},
                                     {"SLURM_STEP_NUM_TASKS", "2"}};
  for (const Environment& inherited : {singleton, python_as_a_rank}) {
    const Variables settings(own), parents(inherited);
    leave_parents_job();
    EXPECT_EQ(refusal({}), "");
    for (const auto& [name, value] : inherited) EXPECT_FALSE(std::getenv(name.c_str())) << name;
    for (const auto& [name, value] : own) EXPECT_STREQ(std::getenv(name.c_str()), value.c_str());
  }
  const Variables rank({{"OMPI_COMM_WORLD_RANK", "1"}, {"OMPI_MCA_ess", "^singleton"}});
  leave_parents_job();
  EXPECT_TRUE(rank_environment());
}

}  // namespace
}  // namespace hotlu::launcher

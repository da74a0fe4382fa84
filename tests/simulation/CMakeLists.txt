add_library(hotlu_simulator OBJECT bad_links.cpp checker.cpp computation.cpp fiber.cpp guarantee.cpp
                                   job.cpp lobby_story.cpp newcomers.cpp scenario.cpp simulate.cpp
                                   simulated_disk.cpp simulated_rank.cpp story.cpp)
hotlu_configure(hotlu_simulator)
target_link_libraries(hotlu_simulator PUBLIC hotlu)

function(simulator name)
  add_executable(${name} ${ARGN})
  hotlu_configure(${name})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_link_libraries(${name} PRIVATE hotlu_simulator)
endfunction()

simulator(simulate)
add_dependencies(unit_tests simulate)
function(simulation name)
  add_test(NAME Simulation.${name} COMMAND simulate ${ARGN})
  set_tests_properties(Simulation.${name} PROPERTIES LABELS unit TIMEOUT 600)
endfunction()
simulation(SmallJobs --seeds 2000)
simulation(Cholesky --method cholesky --ranks 8 --seeds 1000)
simulation(LeastSquares --method qr --ranks 8 --seeds 1000)
simulation(LargeJobs --seeds 3 --ranks 200)
# A silent rank whose link damages all that it is sent outlives the neighbour that has evicted it.
simulation(AnEvictedRankWithABadLinkDoesNotGoOn --seeds 1 --first 5100)
# A job that resumes from a record that was never synced says "saved", and then the power is cut.
simulation(WorkThatIsFoundSavedIsMadeDurable --ranks 8 --seeds 1 --first 17664)
simulation(ASolveWaitsForTheLastTaskOfARestore --method cholesky --ranks 8 --seeds 1 --first 3931)
simulation(AnIllConditionedFitIsRight --method qr --ranks 8 --seeds 1 --first 7867)
simulation(AHarmlessFlipMayBeSaved --ranks 8 --seeds 1 --first 38313)
simulation(ARankThatHearsOnlyTwoSickRanksStays --ranks 8 --seeds 1 --first 56179)
simulation(ANewcomerDiesAsItsRebuildBegins --ranks 8 --seeds 1 --first 79916)
# A rank leaves for a finding, while its program waits for a task that never ends.
simulation(ACorruptRankWithAStuckWorkerEnds --ranks 8 --seeds 1 --first 4486)
simulation(AnUnreadableHeartbeatClearsNoSender --ranks 8 --seeds 1 --first 94305)

# Each of these is built from a copy of one source file with one bug planted in it, and passes only
# if some seed finds the violation that this bug must cause. Further arguments go to the simulator.
function(plant_bug name violation file right wrong)
  set(original ${PROJECT_SOURCE_DIR}/ft/${file})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${original})
  file(READ ${original} source)
  string(REPLACE "${right}" "${wrong}" planted "${source}")
  if(planted STREQUAL source)
    message(FATAL_ERROR "The bug ${name} no longer fits ft/${file}")
  endif()
  file(CONFIGURE OUTPUT ${name}.cpp CONTENT "@planted@" @ONLY)
  simulator(simulate_${name} ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  target_compile_options(simulate_${name} PRIVATE -O0 -w)
  set_target_properties(simulate_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  add_test(NAME Simulation.Catches${name} COMMAND simulate_${name} --seeds 5000 --find ${violation}
                                                   ${ARGN})
  set_tests_properties(Simulation.Catches${name} PROPERTIES TIMEOUT 600)
endfunction()

plant_bug(MinorityGoesOn "two sides went on apart"
          membership/agreement.cpp "return lead > 0 ||" "return true ||")
plant_bug(CommitComesEarly "an agreement does not end"
          membership/agreement.cpp "accepts.size() == trusted_.size()" "accepts.size() > 0")
plant_bug(FactoredColumnReplaced "U is wrong"
          plan/next_matrix_plan.cpp "g, lost, plan_.cut)" "g, lost, plan_.first_kept)")
plant_bug(HalfRestoreCounted "U is wrong"
          plan/next_matrix_plan.cpp "all_of(target.ranks" "any_of(target.ranks")
plant_bug(RebuildsNotCounted "at most M slots out at once"
          plan/next_matrix_plan.cpp "    forget_applied_panels();"
          "if (std::ssize(reports_.next.losses) > problem_.checksums()) return give_up({}); forget_applied_panels();")
plant_bug(PanelsNotResent "the factorization does not end"
          schedule/matrix_protocol.cpp "slot_->log.send_again({plan_->first_kept, plan_->cut})" "")
plant_bug(PanelAppliedEarly "a plan keeps the panels that the slot may have applied"
          schedule/panel_log.cpp "in_slot_->set_own({steps_.held, steps_.held})"
          "in_slot_.emplace(TreeLinks({Rank(0)}, Rank(0)), Progress{steps_.held, steps_.held}, nullptr)")
plant_bug(SourceNotAtRest "a panel was lost or applied twice"
          recovery/restorer.cpp "&& slot_->has_reached_pin(source.group)" "")
plant_bug(SourceGoesOnUncopied "a checksum is wrong"
          recovery/restorer.cpp "source.column = slot_->tiles().snapshot(*source.column)" "")
# A tournament has a second round from six process rows on, which few small jobs have.
plant_bug(CandidatesLeftOut "a pivot was not the largest"
          lu/lu.cpp "if (candidates.size() > 1) best = tasks_->choose_among(k, candidates)" ""
          --ranks 24)
plant_bug(CodeOfLFollowsT "the code of L is wrong" coding/group_code.cpp "by_vector[i], by_position[i]" "by_vector[i], by_vector[i]")
# A lost array comes back as zeros.
plant_bug(ParityIsEmpty "the matrix is singular" ../kernels/galois.cpp "if (factor == 0) return" "return")
plant_bug(ColumnMapIgnored "an ordinary matrix was factored again"
          factors/inverse.cpp "if (op == Op::none) map_columns(op, x)" "")
plant_bug(StepsNotUndone "a panel was lost or applied twice"
          schedule/matrix_protocol.cpp "tiles.history.undo_from(first)" "")
plant_bug(RowsNotDecoded "no process row had lost more than M"
          plan/next_matrix_plan.cpp "if (!step)" "if (true)")
plant_bug(MissedStepsLeftOut "the product fails its check"
          product/matrix_product.cpp "add_missed_steps(attempt, work.plan, rows, local)" "")
plant_bug(ProductTakesAStepTwice "a panel was lost or applied twice"
          ../codelets/local_product.cpp "if (k < next) return {}" "")
plant_bug(LeaversNotCounted "a rank left that could not be spared"
          plan/leavers.cpp "redundancy_without(broken) >= in_hand" "redundancy() >= 0")
plant_bug(NoChecksumInHand "notices took the last of several checksums"
          plan/leavers.cpp "problem.checksums() > 1" "false")
plant_bug(CorruptSourceUnchecked "U is wrong"
          ../codelets/tile_columns.cpp "if (is_last) column->check()" "")
plant_bug(FindingIgnored "the product fails its check"
          session/health.cpp "act_on(*finding)" "")
plant_bug(DecodedStateDiffers "the product fails its check"
          job/state.cpp "  if (!archive.has_read_all())"
          "for (ColumnScale& scale : state.progress.multiplying.scales) ++scale.shift; if (!archive.has_read_all())")
plant_bug(LetterTakenTwice "a message arrived twice"
          session/courier.cpp "return is_new;" "return true;")
plant_bug(WrongEndBlamed "a false alarm was raised"
          session/route.cpp "is_cleared ? Blame::target : Blame::sender" "Blame::target")
plant_bug(PiecesNotSynced "checkpoint/0" checkpoint/pieces.cpp "file_->sync();" "")
plant_bug(EarlierMixesForgotten "an ordinary matrix was factored again"
          solve/saved_factors.cpp "mixes = factors.earlier_mixes;" "mixes;")
plant_bug(OldGenerationConcludes "an old generation gave the verdict"
          lobby/job_folder.cpp "return now.is_current(record.generation);" "return !now.verdict;")
plant_bug(MembersNotAsked "a living generation was replaced"
          lobby/lobby.cpp "return asked > 0;" "return false;")

add_subdirectory(timed)

add_executable(serial_membrane serial_membrane.c)
target_link_libraries(serial_membrane PRIVATE m)

function(add_membrane_test name ranks language side)
  add_test(NAME mpi_${language}_${name}
    COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/compare.sh" "${MPIEXEC_EXECUTABLE}" ${ranks}
            $<TARGET_FILE:example_mpi_${language}> $<TARGET_FILE:serial_membrane> ${side} ${ARGN})
  # A deadlock must fail, not hang.
  set_tests_properties(mpi_${language}_${name} PROPERTIES PROCESSORS ${ranks} TIMEOUT 300)
endfunction()

# 23 rows split unevenly over 2 ranks and over 3. With 2 rows, the third rank holds nothing.
foreach(language c fortran)
  foreach(ranks 1 2 3)
    add_membrane_test(on_${ranks} ${ranks} ${language} 23 auto lbfgs)
  endforeach()
  add_membrane_test(empty_rank 3 ${language} 2 auto)
endforeach()
add_membrane_test(methods 2 c 11 arc-q tr arc ls-arc ls-tr ls-armijo arc-en tr-en multipoint)

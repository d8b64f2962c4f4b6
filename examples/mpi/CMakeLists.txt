add_executable(example_mpi_c membrane.c)
target_link_libraries(example_mpi_c PRIVATE Arcline::arcline MPI::MPI_C)

add_executable(example_mpi_fortran membrane.f90)
target_link_libraries(example_mpi_fortran PRIVATE Arcline::fortran MPI::MPI_Fortran)

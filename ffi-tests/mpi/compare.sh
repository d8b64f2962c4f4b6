#!/usr/bin/env bash
# compare.sh MPIEXEC RANKS EXAMPLE SERIAL SIDE METHOD...: with each method, the example gets the serial answer.
mpiexec=$1 ranks=$2 example=$3 serial=$4 side=$5
shift 5
source "$(dirname "$0")/../expect.sh"

# Containers run as root, on few cores, with no ssh and no right to read another process's memory.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_plm_rsh_agent=false OMPI_MCA_btl_vader_single_copy_mechanism=none
# Messages go through shared memory, and the launcher keeps to loopback.
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_osc=sm OMPI_MCA_oob_tcp_if_include=lo PRTE_MCA_prte_if_include=lo
# Launchers that start together race to create the same session directory.
export TMPDIR=$scratch

exits 0 "$serial" "$side"
energy=$(figure energy) peak=$(figure peak)
for method in "$@"; do
    exits 0 "$mpiexec" -n "$ranks" "$example" "$method" "$side"
    figure_is ranks "$ranks" 0
    figure_is energy "$energy" 1e-10
    figure_is peak "$peak" 1e-5
done

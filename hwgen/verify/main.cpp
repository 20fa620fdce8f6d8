// One executable for both ways to run the bench: under cocotb, or with a bare clock loop.
#define main cocotb_main
#include "verilator.cpp"
#undef main

#include "Vtop___024root.h"

int main(int argc, char** argv) {
    Verilated::commandArgs(argc, argv);
    if (*Verilated::commandArgsPlusMatch("cocotb")) return cocotb_main(argc, argv);
#if VM_TRACE
    Verilated::traceEverOn(true);
#endif
    Vtop top{""};
    while (!Verilated::gotFinish()) {
        top.eval();
        top.rootp->hwgen_bench__DOT__clk ^= 1;
        main_time += 5000;
    }
    top.final();
    return 0;
}

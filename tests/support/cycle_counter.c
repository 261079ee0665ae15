/* Runs timed_firmware.c under simavr and prints "sample CYCLES STACK_BYTES Y U" for each update. */
#include <stdio.h>

#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_io.h>

enum { GPIOR0 = 0x3E, GPIOR1 = 0x4A };

static avr_cycle_count_t started, cycles;
static int stack_top, stack_lowest, reported;
static float values[2];

static int stack_pointer(avr_t *avr) { return avr->data[R_SPL] | avr->data[R_SPH] << 8; }

static void on_marker(avr_t *avr, avr_io_addr_t address, uint8_t running, void *unused) {
    if (running) {
        started = avr->cycle;
        stack_top = stack_lowest = stack_pointer(avr);
    } else {
        cycles = avr->cycle - started;
    }
}

static void on_report(avr_t *avr, avr_io_addr_t address, uint8_t byte, void *unused) {
    ((uint8_t *)values)[reported++] = byte;
    if (reported < (int)sizeof values) return;
    reported = 0;
    printf("sample %d %d %.9g %.9g\n", (int)cycles, stack_top - stack_lowest, values[0], values[1]);
}

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    if (argc != 2 || elf_read_firmware(argv[1], &firmware)) return 1;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr_register_io_write(avr, GPIOR0, on_marker, NULL);
    avr_register_io_write(avr, GPIOR1, on_report, NULL);
    for (;;) {
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) return state == cpu_Crashed;
        if (stack_pointer(avr) < stack_lowest) stack_lowest = stack_pointer(avr);
    }
}

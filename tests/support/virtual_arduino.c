/* An ATmega328P under simavr with its UART on a pty. Pin 9 drives a plant that A0 measures:
 * 0.8 / ((0.4 s + 1)(0.03 s + 1)), from 0..5 V to 0..5 V, with 10 mV of noise.
 *
 * Usage: virtual_arduino FIRMWARE.elf realtime|lockstep [BOOTLOADER.hex]
 * With a bootloader it is an ATmega2560, which starts there, as a Mega does when its port opens.
 * It prints the pty's name, then answers each line of its input with "TIME VOLTS_ON_PIN_9".
 * In lockstep, time passes only on "until SECONDS" and while a request is served, so that the
 * load on the machine cannot change a result. The other commands are faults; see obey().
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_hex.h>

enum { HERTZ = 16000000, DDRB = 0x24, TCCR1A = 0x80, OCR1A = 0x88, REPLY_SIZE = 9 };
enum { DDRH = 0x101, PORTH = 0x102, TCCR2A = 0xB0, OCR2B = 0xB4 }; /* pin 9 of a Mega */
static const double PLANT_STEP = 2e-4, SERVING_TIME = 3e-3;

static avr_t *avr;
static int cable = -1, mega, mute, repeat, garble_in, garble_out;
static double slow, fast, plant_time;
static unsigned char frame[REPLY_SIZE], last_frame[REPLY_SIZE];
static int framed;

static double now(void) { return (double)avr->cycle / HERTZ; }

static double wall_time(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

static double pin_volts(void) {
    if (mega) {
        int duty = avr->data[TCCR2A] & 0x20 ? avr->data[OCR2B] : avr->data[PORTH] & 0x40 ? 255 : 0;
        return avr->data[DDRH] & 0x40 ? 5.0 * duty / 255 : 0;
    }
    int driven = (avr->data[DDRB] & 0x02) && avr->data[TCCR1A] == 0x83;
    return driven ? 5.0 * (avr->data[OCR1A] | avr->data[OCR1A + 1] << 8) / 1023 : 0;
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
    double noise = 0.02 * (drand48() + drand48() + drand48() - 1.5);
    double volts = fast + noise;
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0),
                  volts > 0 ? 1000 * volts + 0.5 : 0);
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
    frame[framed++] = value;
    if (framed < REPLY_SIZE) return;
    framed = 0;
    if (!repeat) memcpy(last_frame, frame, REPLY_SIZE);
    memcpy(frame, last_frame, REPLY_SIZE);
    if (garble_out && garble_out--) frame[4] ^= 0x40;
    if (cable >= 0 && !mute && write(cable, frame, REPLY_SIZE) < 0) perror("write");
}

static void never_sleep(avr_t *unused, avr_cycle_count_t cycles) {}

static void run_until(double time) {
    while (now() < time) {
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed) exit(2);
        for (; plant_time < now(); plant_time += PLANT_STEP) {
            slow += PLANT_STEP / 0.4 * (0.8 * pin_volts() - slow);
            fast += PLANT_STEP / 0.03 * (slow - fast);
        }
    }
}

/* Passes the host's bytes to the UART, and says whether there were any. */
static int serve(void) {
    unsigned char bytes[14];
    int count = cable < 0 ? 0 : read(cable, bytes, sizeof bytes);
    if (count <= 0) return 0;
    if (garble_in && count > 4 && bytes[1] == 'W' && garble_in--) bytes[4] ^= 0x40;
    for (int i = 0; i < count && !mute; i++)
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), bytes[i]);
    run_until(now() + SERVING_TIME);
    return 1;
}

static void quieten_uart(void) {
    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
}

static void obey(const char *line) {
    double time;
    while (serve()) {}
    if (sscanf(line, "until %lf", &time) == 1) run_until(time);
    sscanf(line, "garble-writes %d", &garble_in);
    sscanf(line, "garble-replies %d", &garble_out);
    sscanf(line, "mute %d", &mute);     /* nothing passes either way */
    sscanf(line, "repeat %d", &repeat); /* every reply is a copy of the last fresh one */
    if (!strcmp(line, "unplug\n")) close(cable), cable = -1;
    if (!strcmp(line, "reset\n")) {
        avr_cycle_count_t cycle = avr->cycle;
        avr_reset(avr);
        avr->cycle = cycle;
        quieten_uart();
        run_until(now() + 1e-3);
    }
    dprintf(3, "%.9f %.6f\n", now(), pin_volts());
}

static void open_cable(void) {
    struct termios raw;
    cable = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (cable < 0 || grantpt(cable) || unlockpt(cable)) exit(3);
    int far_end = open(ptsname(cable), O_RDWR | O_NOCTTY); /* held, so that hosts may come and go */
    tcgetattr(far_end, &raw);
    cfmakeraw(&raw);
    tcsetattr(far_end, TCSANOW, &raw);
    dprintf(3, "%s\n", ptsname(cable));
}

static void load_bootloader(const char *path) {
    uint32_t size, start;
    uint8_t *code = read_ihex_file(path, &size, &start);
    if (!code) exit(4);
    memcpy(avr->flash + start, code, size);
    avr->pc = avr->reset_pc = start;
    avr->codeend = avr->flashend;
}

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    dup2(1, 3); /* simavr chatters on standard output, so the answers get their own copy */
    if (argc < 3 || !freopen("/dev/null", "w", stdout)) return 1;
    if (elf_read_firmware(argv[1], &firmware)) return 1;
    int realtime = !strcmp(argv[2], "realtime");

    mega = argc > 3;
    avr = avr_make_mcu_by_name(mega ? "atmega2560" : "atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    if (mega) load_bootloader(argv[3]);
    avr->frequency = HERTZ;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr->sleep = never_sleep;
    quieten_uart();
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT),
                            on_byte, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER),
                            on_conversion, NULL);
    run_until(0.01);
    open_cable();

    for (double start = wall_time() - now();;) {
        char line[64];
        struct pollfd watched[] = {{0, POLLIN, 0}, {cable, POLLIN, 0}};
        poll(watched, 2, realtime ? 2 : -1);
        if (realtime) run_until(wall_time() - start);
        serve();
        if (!watched[0].revents) continue;
        if (!fgets(line, sizeof line, stdin)) return 0;
        obey(line);
    }
}

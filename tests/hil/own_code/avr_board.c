/* An ATmega328P in simavr, with its UART on standard input and output.
 * When the input ends, it prints how often an Arduino's pins 9 and 10 rose, and their direction. */
#include <poll.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <unistd.h>

static uint8_t sent[4096];
static int sent_count, full, rises, line;

static void on_byte(avr_irq_t *irq, uint32_t value, void *_) { sent[sent_count++] = value; }
static void on_full(avr_irq_t *irq, uint32_t value, void *_) { full = value; }
static void on_room(avr_irq_t *irq, uint32_t value, void *_) { full = 0; }
static void on_gate(avr_irq_t *irq, uint32_t value, void *_) { rises += value & 1; }

int main(int count, char **words) {
    line = dup(1);
    dup2(2, 1); /* simavr prints */
    static elf_firmware_t firmware;
    if (elf_read_firmware(words[1], &firmware)) return 2;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    uint32_t flags = 0; /* no echo to the console, and no sleep while polling */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_byte, NULL);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XOFF, on_full, NULL);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XON, on_room, NULL);
    for (int pin = 1; pin <= 2; pin++)
        avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), pin), on_gate, NULL);
    while (avr->cycle < 100000) avr_run(avr);

    uint8_t waiting[256];
    int next = 0, end = 0, quiet = 0;
    for (;;) {
        if (next == end && poll(&(struct pollfd){0, POLLIN}, 1, quiet > 1000 ? -1 : 0)) {
            if ((end = read(0, waiting, sizeof waiting)) <= 0) break;
            next = quiet = 0;
        }
        if (next < end && !full) avr_raise_irq(uart + UART_IRQ_INPUT, waiting[next++]);
        int before = sent_count;
        /* A byte takes 1,400 cycles at 115200 baud. Here the sketch runs at 2 Mbaud. */
        for (uint64_t until = avr->cycle + (next < end ? 200 : 600); avr->cycle < until;)
            if (avr_run(avr) == cpu_Crashed) return 1;
        quiet++;
        if (sent_count && sent_count == before) {
            if (write(line, sent, sent_count) < 0) break;
            sent_count = 0;
        }
    }
    avr_ioport_state_t port;
    avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE('B'), &port);
    fprintf(stderr, "rises %d outputs %d\n", rises, (int)port.ddr & 6);
    return 0;
}

# The kernel's tests and example, with no Python. Needs GNU make, and gcc or clang.
#
#   make check           plain, under AddressSanitizer with UBSan, and under ThreadSanitizer
#   make check-plain     without the sanitizers
#   make check-aarch64   cross-compiled, and run under qemu-user
#   make library         build/cc/plain/librtanc.a

VARIANTS := plain address thread aarch64
VARIANT := plain
OUT := build/$(notdir $(firstword $(CC)))/$(VARIANT)
JOBS := $(if $(filter -j%,$(MAKEFLAGS)),,-j2)

NM ?= nm
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wvla -Wstrict-prototypes -Werror
FLAGS_plain := -O3
# With their inlining forced, the instrumented loops take 20 s to compile.
FLAGS_address := -O1 -g -Dalways_inline=unused -DRTANC_WATCH_GAPS -fno-sanitize-recover=all \
    -fsanitize=address,undefined,float-cast-overflow
FLAGS_thread := -O1 -g -fsanitize=thread
FLAGS_aarch64 := -O3
COMPILE = $(CC) -std=c11 -fno-math-errno -Iinclude $(WARNINGS) $(FLAGS_$(VARIANT)) $(CFLAGS)

# Sanitizers can crash at start where the kernel randomises addresses widely.
FIXED_ADDRESSES = $(shell setarch `uname -m` -R true 2>/dev/null && echo setarch `uname -m` -R)
RUN_address = $(FIXED_ADDRESSES)
RUN_thread = TSAN_OPTIONS=halt_on_error=1 $(FIXED_ADDRESSES)
RUN_aarch64 := qemu-aarch64 -L /usr/aarch64-linux-gnu
TOOLS_aarch64 := CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar NM=aarch64-linux-gnu-nm

PROGRAMS := $(basename $(wildcard tests/test_*.c examples/*.c))
RUNS_plain := $(PROGRAMS:%=run/%) run/imports
RUNS_aarch64 := $(RUNS_plain)
# The allocation test replaces malloc, as the sanitizers do.
RUNS_address := $(filter-out %/test_allocation,$(PROGRAMS:%=run/%))
RUNS_thread := run/tests/test_threads

HEADERS := $(wildcard include/rtanc/*.h src/*.h tests/*.h)
OBJECTS := $(patsubst %.c,$(OUT)/%.o,$(wildcard src/*.c))

.PHONY: check $(VARIANTS:%=check-%) runs library clean
.SECONDARY:

check: check-plain check-address check-thread

$(VARIANTS:%=check-%): check-%:
	@$(MAKE) $(JOBS) --no-print-directory VARIANT=$* $(TOOLS_$*) runs

runs: $(RUNS_$(VARIANT))

library: $(OUT)/librtanc.a

clean:
	rm -rf build

run/imports: $(OBJECTS)
	@NM=$(NM) sh tests/imports.sh $^
	@echo "passed  $(VARIANT)  tests/imports.sh"

run/%: $(OUT)/%
	@RTANC_PORTABLE= $(RUN_$(VARIANT)) $< >/dev/null
	@RTANC_PORTABLE=1 $(RUN_$(VARIANT)) $< >/dev/null
	@echo "passed  $(VARIANT)  $*"

$(OUT)/%.o: %.c $(HEADERS) Makefile
	@mkdir -p $(@D)
	@$(COMPILE) -c $< -o $@

$(OUT)/librtanc.a: $(OBJECTS)
	@rm -f $@ && $(AR) rcs $@ $^

$(OUT)/tests/test_%: $(OUT)/tests/test_%.o $(OUT)/tests/rig.o $(OUT)/librtanc.a
	@$(COMPILE) $^ -o $@ -pthread -lm $(LDFLAGS)

$(OUT)/examples/%: $(OUT)/examples/%.o $(OUT)/librtanc.a
	@$(COMPILE) $^ -o $@ -lm $(LDFLAGS)

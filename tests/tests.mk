# SPDX-License-Identifier: GPL-2.0
# The targets for tests, the demo and the linters. The top Makefile includes this.

.PHONY: test test-all test-compat mutants test-debug test-install soak soak-ceph demo demo-ceph bench bench-ceph bench-quick replay-programs experiments predict fuzz lint guest unit-programs selftests print-includes

TOOLS := $(patsubst %.c,build/%,$(wildcard tests/tools/*.c))
UNIT_TESTS := $(patsubst %.c,build/%,$(wildcard tests/unit/*.c))
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
FUZZ_SECONDS ?= 300
FUZZ_OPTIONS = -max_total_time=$(FUZZ_SECONDS) -close_fd_mask=2 -timeout=20 -artifact_prefix=build/fuzz/
SCHEDULES ?= 100000
CUTS ?= 340
MINUTES ?= 30
HAND_OVERS ?= 100
VM_KERNEL ?= newest
TRACES ?= ../shared/traces
export TRACE TRACES
GUEST_ROOT := $(MODULE_DIR)/lib/modules/$(KERNEL)

# A test kernel of another Debian release is built against with that release's compiler.
ifneq ($(wildcard $(dir $(KDIR))suite),)
KBUILD_MAKE = tests/vm/in-debian $(file <$(dir $(KDIR))suite) make -s -j$(shell nproc)
endif

test:
	+@tests/run-tests --sample unit compat 6.1 6.12 newest

test-all:
	+@tests/run-tests unit compat 6.1 6.12 newest

test-compat:
	+@tests/run-tests compat

mutants:
	@tests/mutants/run $(MUTANTS)

test-debug:
	+@tests/run-tests --sample debug

test-install: deb
	@tests/install/run

demo:
	@tests/vm/run --kernel $(VM_KERNEL) --icount $(if $(TRACE),--memory 8G -- tests/demo/trace "$$TRACE",--ticking -- sh -c 'tests/demo/database && tests/demo/pool && tests/demo/write-back')

demo-ceph:
	@tests/vm/run --kernel $(VM_KERNEL) --one-cpu --ceph -- tests/demo/ceph

bench-ceph: build/hotblkctl
	@tests/bench/ceph
	@tests/experiments/fleet

soak-ceph: selftests
	tests/vm/run --one-cpu --ceph -- env -C build/kselftest/hotblk HAND_OVERS=$(HAND_OVERS) ./ceph.sh

bench:
	@tests/bench/run

bench-quick:
	@tests/bench/run --quick

# What tests/bench/measure needs for a replay. The modelled disk builds only for Linux 6.12.
MODEL_DIR := build/model-disk/$(KERNEL)
replay-programs: build/tests/tools/loads build/tests/tools/trace-rows $(MODEL_DIR)/model_disk.ko

$(MODEL_DIR)/model_disk.ko: tests/bench/model_disk.c
	@mkdir -p $(@D)
	@ln -sf "$(CURDIR)/$<" $(@D)
	@echo 'obj-m := model_disk.o' >$(@D)/Kbuild
	+$(KBUILD_MAKE) -C $(KDIR) M=$(abspath $(@D)) $(KBUILD_FLAGS) modules

experiments: build/hotblkctl build/tests/tools/rounds
	@tests/experiments/run

predict:
	@tests/vm/run --icount --memory 4G -- tests/bench/predict "$${TRACE:?name a trace with TRACE=file}"

fuzz:
	@tests/install-packages build fuzz
	+@$(MAKE) -s build/fuzz/reader build/fuzz/pool
	mkdir -p build/fuzz/corpus build/fuzz/pool-corpus
	build/fuzz/reader $(FUZZ_OPTIONS) build/fuzz/corpus tests/traces
	build/fuzz/pool $(FUZZ_OPTIONS) -max_len=256 build/fuzz/pool-corpus

soak: build/tests/faults/faults build/tests/journal/faults selftests
	build/tests/faults/faults $(SCHEDULES) $(or $(HOTBLK_SEED),1)
	build/tests/journal/faults $(SCHEDULES) $(or $(HOTBLK_SEED),1)
	tests/vm/run --one-cpu -- env -C build/kselftest/hotblk CUTS=500 HOTBLK_SEED=$(HOTBLK_SEED) ./write_back_power.sh
	tests/vm/run --one-cpu -- env -C build/kselftest/hotblk CUTS=$(CUTS) HOTBLK_SEED=$(HOTBLK_SEED) ./pool_power.sh
	tests/vm/run --one-cpu -- env -C build/kselftest/hotblk MINUTES=$(MINUTES) ./endurance.sh

build/fuzz/pool: tests/fuzz/pool.c $(addprefix ctl/util/,base.c heap.c log.c text.c) ctl/meta/record.c $(wildcard ctl/replica/*.c) \
		 $(wildcard ctl/meta/log_*.c) ctl/util/index.c ctl/util/file.c ctl/util/host.c
	@mkdir -p $(@D)
	$(CLANG) $(INCLUDES) $(SANITIZE) -fsanitize=fuzzer -O1 -g -o $@ $^ $(LDLIBS)

build/fuzz/reader: tests/fuzz/reader.c $(wildcard ctl/util/*.[ch] ctl/trace/*.[ch])
	@mkdir -p $(@D)
	$(CLANG) $(INCLUDES) $(SANITIZE) -fsanitize=fuzzer -O1 -g -o $@ \
		$(filter-out %.h %/recorder.c,$^) $(LDLIBS)

lint:
	+@tests/lint

unit-programs: $(UNIT_TESTS) build/hotblkctl $(TOOLS) build/tests/faults/faults build/asan/faults \
	       build/tests/journal/faults build/asan/journal-faults

build/asan/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(COMPILE) $(SANITIZE) -O1 -c -o $@ $<

build/asan/libhotblk.a: $(LIB_SOURCES:%.c=build/asan/%.o)
	rm -f $@
	$(AR) rcs $@ $^

build/tests/unit/%: build/asan/tests/unit/%.o build/asan/libhotblk.a
	@mkdir -p $(@D)
	$(CC) $(SANITIZE) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(LDLIBS) -lcmocka

# The pool's logic and the module's among models: plain for the number of schedules, and with the sanitizers.
SHARED_KMOD := $(addprefix kmod/,copy deferred device intent map order pool pool_dispatch pool_read \
	pool_write provision route volume)
FAULTS := $(patsubst %.c,%.o,$(wildcard tests/faults/*.c tests/faults/*/*.c)) $(SHARED_KMOD:%=%.o)
FAULTS_LDFLAGS := -Wl,--wrap=ec_encode_data

# An empty file for each kernel header that kmod/ names. tests/faults/kernel has their contents.
build/empty-headers: $(wildcard kmod/*.[ch])
	@for name in $$(sed -n 's/^#include <\(.*\)>.*/\1/p' $^ | sort -u); do \
		[ -e $@/$$name ] || install -Dm644 /dev/null $@/$$name; done
	@touch $@

FAULTS_OBJECTS := $(FAULTS:%=build/%) $(FAULTS:%=build/asan/%) build/asan/tests/unit/module.o
$(FAULTS_OBJECTS): | build/empty-headers
$(FAULTS_OBJECTS): private WARNINGS += -Wno-missing-field-initializers
$(FAULTS_OBJECTS): private INCLUDES += -idirafter build/empty-headers
build/kmod/%.o build/asan/kmod/%.o: private WARNINGS += -Wno-sign-compare
build/kmod/%.o build/asan/kmod/%.o: private INCLUDES += -include tests/faults/kernel/kernel.h
-include $(wildcard build/kmod/*.d)

build/tests/unit/module: $(SHARED_KMOD:%=build/asan/%.o)

build/tests/faults/faults: $(FAULTS:%=build/%) build/libhotblk.a
	$(CC) $(FAULTS_LDFLAGS) -o $@ $^ $(LDLIBS)

build/asan/faults: $(FAULTS:%=build/asan/%) build/asan/libhotblk.a
	$(CC) $(SANITIZE) $(FAULTS_LDFLAGS) -o $@ $^ $(LDLIBS)

# The same for the journal. Its files sleep, and so have other stand-ins for the kernel, and other objects.
JOURNAL_FAULTS := $(patsubst %.c,%.o,$(wildcard tests/journal/*.c)) $(patsubst %,tests/journal/kmod/%.o, \
	commit device journal journal_io journal_life marker member order ring sweeper)
JOURNAL_LDFLAGS := -Wl,--wrap=device_read,--wrap=device_write,--wrap=device_flush,--gc-sections
JOURNAL_OBJECTS := $(JOURNAL_FAULTS:%=build/%) $(JOURNAL_FAULTS:%=build/asan/%)
$(JOURNAL_OBJECTS): | build/empty-headers
$(JOURNAL_OBJECTS): private WARNINGS += -Wno-missing-field-initializers -Wno-sign-compare
$(JOURNAL_OBJECTS): private INCLUDES += -idirafter build/empty-headers -include tests/journal/kernel.h -ffunction-sections

build/tests/journal/kmod/%.o: kmod/%.c
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

build/asan/tests/journal/kmod/%.o: kmod/%.c
	@mkdir -p $(@D)
	$(COMPILE) $(SANITIZE) -O1 -c -o $@ $<

build/tests/journal/faults: $(JOURNAL_FAULTS:%=build/%) build/libhotblk.a
	$(CC) $(JOURNAL_LDFLAGS) -o $@ $^ $(LDLIBS)

build/asan/journal-faults: $(JOURNAL_FAULTS:%=build/asan/%) build/asan/libhotblk.a
	$(CC) $(SANITIZE) $(JOURNAL_LDFLAGS) -o $@ $^ $(LDLIBS)

build/tests/tools/%: build/tests/tools/%.o build/libhotblk.a
	$(CC) -o $@ $^ $(LDLIBS) -lsqlite3 -pthread

# Installs the VM suite, beside the kernel's own runner, in build/kselftest.
selftests: KSELFTEST = $(shell tests/vm/fetch tools)/tools/testing/selftests
selftests: SUITE = $(MAKE) -s -C tests/selftests KSELFTEST=$(KSELFTEST) \
	OUTPUT=$(CURDIR)/build/tests/selftests LIBHOTBLK=$(CURDIR)/build/libhotblk.a
selftests: build/libhotblk.a
	rm -rf build/kselftest
	mkdir -p build/kselftest build/tests/selftests build/tests/tools
	+$(SUITE) install INSTALL_PATH=$(CURDIR)/build/kselftest/hotblk LDLIBS='$(LDLIBS) -pthread' \
		USERCFLAGS='-I../../include -I../../ctl $(filter-out -D%,$(INCLUDES)) $(CFLAGS) -Wall -Werror'
	+$(SUITE) emit_tests COLLECTION=hotblk >build/kselftest/kselftest-list.txt
	ln -sf "$$(tests/vm/fetch exporter)/usr/bin/prometheus-node-exporter" build/tests/tools
	ln -sf "$$(tests/vm/fetch prometheus)/usr/bin/promtool" build/tests/tools
	cp -r $(KSELFTEST)/kselftest $(KSELFTEST)/run_kselftest.sh build/kselftest

# What tests/vm/run needs. The guest finds its own modules and ours in one tree.
guest: build/hotblkctl $(TOOLS) $(GUEST_ROOT)/modules.dep

$(GUEST_ROOT)/modules.dep: $(MODULE_DIR)/dm-hotblk.ko
	rm -rf $(@D)
	mkdir -p $(@D)/updates
	cp $< $(@D)/updates
	cd $(abspath $(KDIR)/../lib/modules/$(KERNEL)) && cp modules.builtin* modules.order "$(CURDIR)/$(@D)"
	ln -s $(abspath $(KDIR)/../lib/modules/$(KERNEL)/kernel) $(@D)/kernel
	PATH=$$PATH:/sbin depmod -b $(MODULE_DIR) $(KERNEL)

print-includes: build/empty-headers
	@echo $(INCLUDES) -idirafter $<

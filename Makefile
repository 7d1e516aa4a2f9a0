# A front for CMake. Each target first installs the packages that it lacks.
BUILD ?= build
JOBS ?= $(shell nproc)
TEST_JOBS ?= $(shell echo $$((2 * $(JOBS) + 1))) # many tests spend their time waiting
TESTS ?= .
SECONDS ?= 600
SEEDS ?= 200
STEPS ?= 400
LOADS ?= $(notdir $(patsubst %/part.cmake,%,$(wildcard bench/*/part.cmake)))
PREFIX ?= /usr/local
MAKEFLAGS += --no-print-directory

# $(call build,packages,folder,CMake options,targets)
define build
@scripts/install-packages $(1)
@cmake -S . -B $(2) --log-level=WARNING -DCMAKE_RULE_MESSAGES=OFF -DCMAKE_TARGET_MESSAGES=OFF \
	$(3) $(CMAKE_OPTIONS) >/dev/null
@echo "Building in $(2)/" >&2
@cmake --build $(2) -j $(JOBS) --target $(4)
endef

.PHONY: all demo test sanitize tsan coverage lint model ctime cross newest fuzz bench load install deb clean

all:
	$(call build,build,$(BUILD),,mcxsec mcxsec_shared mcxsec_manual)

demo: all
	@$(BUILD)/mcxsec demo

test:
	$(call build,test,$(BUILD),-DMCXSEC_TESTS=ON,all)
	@ctest --test-dir $(BUILD) -j $(TEST_JOBS) --output-on-failure -R '$(TESTS)'

# Debug builds, because the sanitizers do not see into the calls of _FORTIFY_SOURCE.
WATCHED = -DMCXSEC_TESTS=ON -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS_DEBUG='-O1 -g1'
sanitize:
	$(call build,test,$(BUILD)-sanitize,$(WATCHED) -DMCXSEC_SANITIZE=ON,all)
	@ctest --test-dir $(BUILD)-sanitize -j $(TEST_JOBS) --output-on-failure -R '$(TESTS)'

tsan:
	$(call build,test,$(BUILD)-tsan,$(WATCHED) -DCMAKE_C_FLAGS=-fsanitize=thread,threads)
	@ctest --test-dir $(BUILD)-tsan -j $(JOBS) --output-on-failure -R '^threads_'

# Left out are the tests of other builds, and those that would strike at the counters' own files.
COVERAGE = -DCMAKE_C_FLAGS='--coverage -fprofile-update=atomic'
UNCOUNTED = '^(ctime|packaging|(postgres_)?faults_(interrupted|full_output|rivals))'
coverage:
	$(call build,test,$(BUILD)-coverage,-DMCXSEC_TESTS=ON $(COVERAGE),all)
	@find $(BUILD)-coverage -name '*.gcda' -delete
	@ctest --test-dir $(BUILD)-coverage -j $(JOBS) --output-on-failure -E $(UNCOUNTED)
	@scripts/coverage $(BUILD)-coverage

lint:
	$(call build,lint,$(BUILD),-DMCXSEC_TESTS=ON,mcxsec)
	@scripts/lint $(BUILD)

model:
	$(call build,test,$(BUILD),-DMCXSEC_TESTS=ON,model)
	@$(BUILD)/tests/model $(SEEDS) 1 $(STEPS)

ctime:
	$(call build,test,$(BUILD),-DMCXSEC_TESTS=ON,taint timing_gcc timing_clang)
	@ctest --test-dir $(BUILD) -j $(JOBS) --output-on-failure -R '^ctime_'
	@for compiler in gcc clang; do \
		echo "Timing test, built with $$compiler" && $(BUILD)/tests/timing_$$compiler.program || exit; done

cross:
	@scripts/install-packages cross
	@for target in arm64 armhf; do scripts/cross $(BUILD)-$$target $$target || exit; done

newest:
	@scripts/newest $(BUILD)-newest $(VERSIONS)

fuzz:
	$(call build,test,$(BUILD)-fuzz,-DMCXSEC_TESTS=ON -DMCXSEC_SANITIZE=ON -DMCXSEC_FUZZ=ON \
		-DCMAKE_C_COMPILER=clang,fuzzers)
	@scripts/fuzz $(BUILD)-fuzz $(SECONDS) $(TARGETS)

bench:
	$(call build,test,$(BUILD),-DMCXSEC_TESTS=ON,mcxsec mcxsec_bench)
	@$(BUILD)/bench/mcxsec_bench $(BUILD)/mcxsec

load:
	$(call build,test,$(BUILD),-DMCXSEC_TESTS=ON,mcxsec $(addprefix bench_,$(LOADS)))
	@status=0; for part in $(LOADS); do $(BUILD)/bench/bench_$$part $(BUILD)/mcxsec || status=1; echo; done; \
		exit $$status

install: all
	cmake --install $(BUILD) --prefix $(PREFIX)

deb:
	$(call build,deb,$(BUILD)-deb,-DCMAKE_INSTALL_PREFIX=/usr,all)
	@cpack --config $(BUILD)-deb/CPackConfig.cmake -B $(abspath $(BUILD))

clean:
	rm -rf $(BUILD) $(addprefix $(BUILD)-,sanitize tsan coverage fuzz deb arm64 armhf newest)

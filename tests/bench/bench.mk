# The benchmarks. Each program in tests/bench also runs by hand: try build/bench/load --help.

BENCH ?=
SCALE ?= 1

BENCH_PROGRAMS := $(patsubst tests/bench/%.c,$(BUILD)/bench/%,$(wildcard tests/bench/*.c))
BENCH_SUPPORT := $(BUILD)/bench/support.a
BENCH_OPTIONS = --build $(BUILD) --scale $(SCALE)

.PHONY: bench bench-data bench-programs bench-report

bench: ## measure broomd beside its peers; BENCH='filter large=5e6' picks, SCALE=0.02 shrinks
	@scripts/packages.sh install build bench
	@$(MAKE) $(PARALLEL) bench-programs
	$(PYTHON) -B tests/bench/run.py $(BENCH_OPTIONS) $(BENCH)

bench-data: ## only make the data sets that `make bench` would make on first use
	@scripts/packages.sh install build bench
	@$(MAKE) $(PARALLEL) bench-programs
	$(PYTHON) -B tests/bench/run.py --data-only $(BENCH_OPTIONS) $(BENCH)

bench-report: ## put the last results of `make bench` in docs/performance.md and its plots
	@scripts/packages.sh install bench
	$(PYTHON) -B tests/bench/report.py $(BENCH_OPTIONS)

bench-programs: $(BUILD)/broomd $(BENCH_PROGRAMS) $(BUILD)/bench/unmap.so

$(BENCH_SUPPORT): $(call objects,$(wildcard tests/bench/support/*.c))
	@mkdir -p $(@D)
	$(RM) $@
	$(AR) rcs $@ $^

$(BENCH_PROGRAMS): $(BUILD)/bench/%: $(call objects,tests/bench/%.c) $(BENCH_SUPPORT)
	$(LINK)

$(filter $(BUILD)/bench/filter_%,$(BENCH_PROGRAMS)): $(call objects,$(FILTER_SOURCES))
$(BUILD)/bench/miss: $(CORE)
$(BUILD)/bench/miss $(BUILD)/bench/rocksdb_writes: private LDLIBS += -lrocksdb

$(BUILD)/bench/unmap.so: $(call objects,tests/bench/preload/unmap.c)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -shared -o $@ $^

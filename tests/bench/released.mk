# The last release, which benchmarks measure beside this tree. It is built from the history.

RELEASED_COMMIT := 4d0fb90
RELEASED := $(BUILD)/bench/released

.PHONY: bench-released

bench-programs: bench-released

bench-released:
	@if git cat-file -e '$(RELEASED_COMMIT)^{commit}' 2>/dev/null; then \
		$(MAKE) --no-print-directory $(RELEASED)/libbroom.so $(RELEASED)/broomd; \
	else \
		echo "Commit $(RELEASED_COMMIT) is not in this checkout, so the release will not be measured." \
			"In a shallow clone, 'git fetch --unshallow' brings it."; \
	fi

$(RELEASED)/Makefile:
	mkdir -p $(@D)
	git archive $(RELEASED_COMMIT) | tar -x -m -C $(@D)

$(RELEASED)/libbroom.so: $(RELEASED)/Makefile
	$(MAKE) -s -C $(@D) BUILD=build WERROR= library
	cp $(@D)/build/libbroom.so.* $@

# After the library, since they share objects.
$(RELEASED)/broomd: $(RELEASED)/libbroom.so
	$(MAKE) -s -C $(@D) BUILD=build WERROR= all
	cp $(@D)/build/broomd $@

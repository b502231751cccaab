.PHONY: demo

demo: ## load a word list, and count disk probes for absent words with each kind of filter
	@scripts/packages.sh install build demo
	@$(MAKE) -s all
	@$(PYTHON) -B scripts/demo.py $(BUILD)/broomd

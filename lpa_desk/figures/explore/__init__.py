"""The figures of a model, which the Explore page shows. Each is a generator that yields ever fuller versions."""

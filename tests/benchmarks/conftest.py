def pytest_benchmark_update_machine_info(config, machine_info):
    """Saved results are meant to be shared, so they carry no host name."""
    machine_info["node"] = "local"

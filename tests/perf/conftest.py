def pytest_terminal_summary(terminalreporter):
    for report in [*terminalreporter.stats.get("passed", []), *terminalreporter.stats.get("failed", [])]:
        for unit, value in report.user_properties:
            terminalreporter.write_line(f"{value:>9} {unit}  {report.head_line.removeprefix('test_')}")

<?xml version="1.0" encoding="utf-8"?>
<testsuites name="cwaudit" tests="2" failures="1" errors="0">
  <testsuite name="cwaudit" tests="2" failures="1" errors="0">
    <testcase classname="jobs/a/model.json" name="jobs/a/result.json" time="0.187">
      <failure type="fail" message="pi has 0 correct digits in its worst entry (error about 0.3; tolerance 1e-10).">pi has 0 correct digits in its worst entry (error about 0.3; tolerance 1e-10).</failure>
    </testcase>
    <testcase classname="jobs/b/model.json" name="jobs/b/result.json" time="0.22" />
  </testsuite>
</testsuites>

<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="scatter" time="0.628" tests="2" failures="0" errors="0" skipped="0">
    <testcase classname="scatter.acceptance" name="failures" />
    <testcase classname="scatter.requirements" name="final_position_m (CART-1)">
      <system-out>final_position_m (CART-1)
final_position_m 0.45 to 0.55</system-out>
    </testcase>
  </testsuite>
</testsuites>

<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="upsets" time="1.480" tests="2" failures="0" errors="0" skipped="0">
    <testcase classname="upsets.acceptance" name="pass rate" />
    <testcase classname="upsets.requirements" name="final_position_m (CART-1)">
      <system-out>final_position_m (CART-1)
final_position_m 0.45 to 0.55</system-out>
    </testcase>
  </testsuite>
</testsuites>

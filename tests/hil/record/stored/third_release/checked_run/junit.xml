<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="cart" time="0.001" tests="3" failures="0" errors="0" skipped="0">
    <testcase classname="cart.requirements" name="final_position_m (CART-1)" />
    <testcase classname="cart.requirements" name="peak_speed_m_s" />
    <testcase classname="cart.requirements" name="bcvm_lost_cycles" />
  </testsuite>
</testsuites>

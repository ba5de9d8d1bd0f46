<?xml version="1.0"?>
<!-- A solid block of 90 x 36 x 50 mm. A link without a joint is a free body. -->
<robot name="things">
  <link name="block">
    <inertial>
      <mass value="0.15"/>
      <inertia ixx="4.745e-5" ixy="0" ixz="0" iyy="1.325e-4" iyz="0" izz="1.1745e-4"/>
    </inertial>
    <collision><geometry><box size="0.09 0.036 0.05"/></geometry></collision>
  </link>
</robot>

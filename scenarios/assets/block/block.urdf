<?xml version="1.0"?>
<!-- Seen from above: a square block of 1 kg that glides in the plane, and a wall whose face is at x = 1 m. -->
<robot name="block_and_wall">
  <link name="wall">
    <collision>
      <origin xyz="1.2 2 0"/>
      <geometry>
        <box size="0.4 10 0.4"/>
      </geometry>
    </collision>
  </link>
  <link name="block">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.00833333" ixy="0" ixz="0" iyy="0.00833333" iyz="0" izz="0.015"/>
    </inertial>
    <collision>
      <geometry>
        <box size="0.3 0.3 0.1"/>
      </geometry>
    </collision>
  </link>

  <joint name="anchor" type="fixed">
    <parent link="world"/>
    <child link="wall"/>
  </joint>
  <joint name="glide" type="planar">
    <parent link="world"/>
    <child link="block"/>
    <axis xyz="0 0 1"/>
  </joint>
</robot>

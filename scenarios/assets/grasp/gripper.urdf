<?xml version="1.0"?>
<!-- Seen from above: an equilateral triangle of 1 kg between two fingers.
     Each slide's position is the y of its finger's inner face. The fingers are driven, so their mass has no effect. -->
<robot name="gripper_and_triangle" xmlns:drake="http://drake.mit.edu">
  <link name="upper_finger">
    <inertial>
      <mass value="12"/>
      <inertia ixx="0.13" ixy="0" ixz="0" iyy="1.53" iyz="0" izz="1.48"/>
      <origin xyz="0 0.1 0"/>
    </inertial>
    <collision>
      <origin xyz="0 0.1 0"/>
      <geometry>
        <box size="1.2 0.2 0.3"/>
      </geometry>
    </collision>
  </link>
  <joint name="upper_slide" type="prismatic">
    <parent link="world"/>
    <child link="upper_finger"/>
    <axis xyz="0 1 0"/>
    <limit effort="0" velocity="1" lower="-1" upper="1"/>
  </joint>

  <link name="lower_finger">
    <inertial>
      <mass value="12"/>
      <inertia ixx="0.13" ixy="0" ixz="0" iyy="1.53" iyz="0" izz="1.48"/>
      <origin xyz="0 -0.1 0"/>
    </inertial>
    <collision>
      <origin xyz="0 -0.1 0"/>
      <geometry>
        <box size="1.2 0.2 0.3"/>
      </geometry>
    </collision>
  </link>
  <joint name="lower_slide" type="prismatic">
    <parent link="world"/>
    <child link="lower_finger"/>
    <axis xyz="0 1 0"/>
    <limit effort="0" velocity="1" lower="-1" upper="1"/>
  </joint>

  <link name="triangle">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.00583333" ixy="0" ixz="0" iyy="0.00583333" iyz="0" izz="0.01"/>
    </inertial>
    <collision>
      <geometry>
        <mesh filename="prism.obj" scale="0.2 0.2 0.05">
          <drake:declare_convex/>
        </mesh>
      </geometry>
    </collision>
  </link>
  <!-- The damping stands for the drag of the table. -->
  <joint name="glide" type="planar">
    <parent link="world"/>
    <child link="triangle"/>
    <axis xyz="0 0 1"/>
    <dynamics damping="5 5 0.05"/>
  </joint>
</robot>

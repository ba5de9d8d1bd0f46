<robot name="bench"><link name="cube">
      <inertial><mass value="0.5"/>
        <inertia ixx="0.0008333333333333335" iyy="0.0008333333333333335" izz="0.0008333333333333335" ixy="0" ixz="0" iyz="0"/></inertial>
      <collision><geometry><box size="0.1 0.1 0.1"/></geometry></collision>
    </link></robot>

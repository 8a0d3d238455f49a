<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 3.2 now and then crashes in its look-up of types while nodes start. ROS needs none. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="ptz" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>

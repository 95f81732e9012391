[AID_VENDOR_KETTLE]
value: 2901

[vendor/bin/kettled]
mode: 0750
user: AID_VENDOR_KETTLE
group: AID_SYSTEM
caps: NET_BIND_SERVICE

[vendor/etc/kettle/]
mode: 0750
user: root
group: vendor_kettle
caps: 0

[vendor/etc/kettle/*]
mode: 0640
user: root
group: vendor_kettle
caps: 0

[*.rc]
mode: 0644
user: root
group: root
caps: 0

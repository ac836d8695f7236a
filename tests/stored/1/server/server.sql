BEGIN TRANSACTION;
CREATE TABLE accounts (
    id TEXT PRIMARY KEY,
    body TEXT NOT NULL
);
INSERT INTO "accounts" VALUES('sip:test-desk@city.example','{"id":"sip:test-desk@city.example","display_name":"Test Desk","dispatcher":true}');
INSERT INTO "accounts" VALUES('sip:test-engine@city.example','{"id":"sip:test-engine@city.example","display_name":"Löschzug 消防 4","organisation":"Test Brigade","roles":["fire","rescue"],"aliases":["engine*"],"allow":["locate"],"deny":["broadcast-call"],"max_priority":120}');
INSERT INTO "accounts" VALUES('sip:test-added@city.example','{"id":"sip:test-added@city.example","display_name":"Test Added","roles":["medic"]}');
INSERT INTO "accounts" VALUES('sip:test-removed@city.example','{"id":"sip:test-removed@city.example","display_name":"Test Removed","roles":["fire"]}');
INSERT INTO "accounts" VALUES('sip:test-declined@city.example','{"id":"sip:test-declined@city.example","display_name":"Test Declined","roles":["fire"]}');
CREATE TABLE audit (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    detail TEXT NOT NULL
);
INSERT INTO "audit" VALUES(1,1.7978788594002001285e+09,'local:admin','create server','city.example','');
INSERT INTO "audit" VALUES(2,1.79787885942152929306e+09,'local:admin','add user','sip:test-desk@city.example','display name: Test Desk; dispatcher: yes');
INSERT INTO "audit" VALUES(3,1.79787885943406820299e+09,'local:admin','add user','sip:test-engine@city.example','display name: Löschzug 消防 4; organisation: Test Brigade; roles: fire, rescue; aliases: engine*; allow: locate; deny: broadcast-call; max priority: 120');
INSERT INTO "audit" VALUES(4,1.79787885944882297514e+09,'local:admin','add user','sip:test-added@city.example','display name: Test Added; roles: medic');
INSERT INTO "audit" VALUES(5,1.7978788594615578651e+09,'local:admin','add user','sip:test-removed@city.example','display name: Test Removed; roles: fire');
INSERT INTO "audit" VALUES(6,1.79787885947574830052e+09,'local:admin','add user','sip:test-declined@city.example','display name: Test Declined; roles: fire');
INSERT INTO "audit" VALUES(7,1797878859.48957,'sip:test-engine@city.example','enrol phone','sip:test-engine@city.example','');
INSERT INTO "audit" VALUES(8,1.79787886043921041486e+09,'sip:test-desk@city.example','edit label','Every node','(fire within 500 m of 41.8819, -87.6278), anyone inside the area around 41.8800, -87.6300, anyone in the 200 m corridor from 41.8700, -87.6400 to 41.8700, -87.6200, anyone within 300 m of Löschzug 消防 4 or 8 more');
INSERT INTO "audit" VALUES(9,1.79787886044157481195e+09,'sip:test-desk@city.example','edit label','Mayday','Dispatchers');
INSERT INTO "audit" VALUES(10,1.79787886044365978238e+09,'sip:test-desk@city.example','start data session','sip:adhoc-b2934c924b2843ca@city.example','');
INSERT INTO "audit" VALUES(11,1.79787886044778180121e+09,'sip:test-desk@city.example','end data session','sip:adhoc-b2934c924b2843ca@city.example','Over');
INSERT INTO "audit" VALUES(12,1.79787886045175671579e+09,'sip:test-desk@city.example','start imminent peril call','sip:adhoc-33198b39c7336226@city.example','Everyone within 100 m of 41.8819, -87.6278');
INSERT INTO "audit" VALUES(13,1.79787886045964622502e+09,'sip:test-desk@city.example','change criteria','sip:adhoc-33198b39c7336226@city.example','set the criteria to: Fire within 500 m of 41.8819, -87.6278');
INSERT INTO "audit" VALUES(14,1.79787886046141672131e+09,'sip:test-desk@city.example','change participants','sip:adhoc-33198b39c7336226@city.example','added Test Added; removed Test Removed');
INSERT INTO "audit" VALUES(15,1.79787886066307353973e+09,'sip:test-desk@city.example','start data session','sip:adhoc-f66f3cea7dd2a361@city.example','');
INSERT INTO "audit" VALUES(16,1.79787886072153043747e+09,'sip:test-desk@city.example','start data session','sip:adhoc-ca761c93daa77f8f@city.example','');
INSERT INTO "audit" VALUES(17,1.79787886078273773191e+09,'sip:test-engine@city.example','start alert','sip:adhoc-a61edb93d28870ad@city.example','Mayday');
INSERT INTO "audit" VALUES(18,1.79787886349097704883e+09,'local:admin','add partner','county.example','4f6d 41b8 b8d5 9433 4ca9 73b3 b964 950d {"reach":{"role":"fire"},"deny":["alert"],"max_priority":90,"least_width_m":250.0,"edits_per_minute":60,"share_positions":true}');
CREATE TABLE files (
    id TEXT PRIMARY KEY,
    group_id TEXT NOT NULL,
    owner TEXT NOT NULL,
    size INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    created_s REAL NOT NULL,
    complete INTEGER NOT NULL DEFAULT 0,
    message_number INTEGER
);
INSERT INTO "files" VALUES('975d9089f3e5880cd5435b9a39dd8e29','sip:adhoc-f66f3cea7dd2a361@city.example','sip:test-desk@city.example',41,'96468248c028389acaa8762c8229af6a0d811637f4df31dc3543371f50d4253c',1.79787886068540644643e+09,1,3);
INSERT INTO "files" VALUES('e1032103c9eace9f7c0acaf8b03c668a','sip:adhoc-ca761c93daa77f8f@city.example','sip:test-desk@city.example',70,'065a3dc7f5977e421d719725b52085e1f3ce9be9e0416b6d0c964c4602582ea5',1.79787886072922134398e+09,1,3);
CREATE TABLE groups (
    id TEXT PRIMARY KEY,
    body TEXT NOT NULL,
    criteria TEXT,
    ended_s REAL,
    -- After a restore, messages are numbered from above this.
    skip_to INTEGER NOT NULL DEFAULT 0
);
INSERT INTO "groups" VALUES('sip:adhoc-b2934c924b2843ca@city.example','{"id":"sip:adhoc-b2934c924b2843ca@city.example","name":"Over","initiator":"sip:test-desk@city.example","initiator_name":"Test Desk","started_s":1797878860.4430048,"preconfigured":"default","conversation":{"since":{"sip:test-engine@city.example":0,"sip:test-desk@city.example":0},"receipts":{"sip:test-engine@city.example":{"delivered":1},"sip:test-desk@city.example":{"delivered":1}},"senders":["sip:test-desk@city.example"]},"named":true,"pinned":{"sip:test-desk@city.example":"started the data session"},"added":{"sip:test-engine@city.example":"called by Test Desk"}}',NULL,1.79787886044778800012e+09,0);
INSERT INTO "groups" VALUES('sip:adhoc-33198b39c7336226@city.example','{"id":"sip:adhoc-33198b39c7336226@city.example","name":"Gas leak","initiator":"sip:test-desk@city.example","initiator_name":"Test Desk","started_s":1797878860.4489381,"preconfigured":"default","conversation":{"since":{"sip:test-engine@city.example":0,"sip:test-declined@city.example":0,"sip:test-desk@city.example":0,"sip:test-added@city.example":0},"receipts":{"sip:test-engine@city.example":{"delivered":1},"sip:test-added@city.example":{"delivered":1},"sip:test-desk@city.example":{"delivered":1}},"senders":["sip:test-engine@city.example"]},"named":true,"revision":1,"editors":{"sip:test-desk@city.example":1},"services":[{"kind":"call","initiator":"sip:test-desk@city.example","initiator_name":"Test Desk","initiator_alias":null,"started_s":1797878860.4489381,"declined":["sip:test-declined@city.example"],"call_type":"imminent_peril","priority":120,"by_dispatcher":true}],"pinned":{"sip:test-desk@city.example":"started the call"},"added":{"sip:test-added@city.example":"added by Test Desk"},"matched":{"sip:test-removed@city.example":"inside the circle, status is not off duty","sip:test-engine@city.example":"inside the circle, status is not off duty","sip:test-declined@city.example":"inside the circle, status is not off duty"},"removed":["sip:test-removed@city.example"]}','{"all":[{"circle":{"lat":41.8819,"lon":-87.6278,"radius_m":500.0}},{"role":"fire"}]}',NULL,0);
INSERT INTO "groups" VALUES('sip:adhoc-f66f3cea7dd2a361@city.example','{"id":"sip:adhoc-f66f3cea7dd2a361@city.example","name":"Plans","initiator":"sip:test-desk@city.example","initiator_name":"Test Desk","started_s":1797878860.662427,"preconfigured":"default","conversation":{"since":{"sip:test-engine@city.example":0,"sip:test-desk@city.example":0},"receipts":{"sip:test-engine@city.example":{"delivered":3,"read":3},"sip:test-desk@city.example":{"delivered":3}},"senders":["sip:test-desk@city.example"]},"named":true,"services":[{"kind":"data","initiator":"sip:test-desk@city.example","initiator_name":"Test Desk","initiator_alias":null,"started_s":1797878860.662427}],"pinned":{"sip:test-desk@city.example":"started the data session"},"added":{"sip:test-engine@city.example":"called by Test Desk"}}',NULL,NULL,0);
INSERT INTO "groups" VALUES('sip:adhoc-ca761c93daa77f8f@city.example','{"id":"sip:adhoc-ca761c93daa77f8f@city.example","name":"Sealed","initiator":"sip:test-desk@city.example","initiator_name":"Test Desk","started_s":1797878860.7209527,"preconfigured":"tactical","conversation":{"since":{"sip:test-engine@city.example":0,"sip:test-desk@city.example":0},"receipts":{"sip:test-engine@city.example":{"delivered":3,"read":3},"sip:test-desk@city.example":{"delivered":3}},"senders":["sip:test-desk@city.example"]},"named":true,"key_id":"306b764e6ffe71e2","services":[{"kind":"data","initiator":"sip:test-desk@city.example","initiator_name":"Test Desk","initiator_alias":null,"started_s":1797878860.7209527}],"pinned":{"sip:test-desk@city.example":"started the data session"},"added":{"sip:test-engine@city.example":"called by Test Desk"}}',NULL,NULL,0);
INSERT INTO "groups" VALUES('sip:adhoc-a61edb93d28870ad@city.example','{"id":"sip:adhoc-a61edb93d28870ad@city.example","name":"Alarm","initiator":"sip:test-engine@city.example","initiator_name":"Löschzug 消防 4","started_s":1797878860.7817583,"preconfigured":"default","conversation":{"since":{"sip:test-desk@city.example":0,"sip:test-engine@city.example":0}},"named":true,"services":[{"kind":"alert","initiator":"sip:test-engine@city.example","initiator_name":"Löschzug 消防 4","initiator_alias":"engine 4","started_s":1797878860.7817583,"alert":{"location":{"lat":41.8819,"lon":-87.6278,"time_s":1797878860.380576},"info":"Trapped","organisation":"Test Brigade","acknowledgements":[{"id":"sip:test-desk@city.example","name":"Test Desk","dispatcher":true,"time_s":1797878860.785323}]}}],"pinned":{"sip:test-engine@city.example":"started the alert"},"matched":{"sip:test-desk@city.example":"a dispatcher, status is not off duty"}}','{"label":"Mayday"}',NULL,0);
CREATE TABLE labels (
    name TEXT PRIMARY KEY,
    body TEXT NOT NULL
);
INSERT INTO "labels" VALUES('dispatch','{"name": "Dispatch", "criteria": {"dispatcher": true}}');
INSERT INTO "labels" VALUES('nearby','{"name": "Nearby", "criteria": {"near": {"user": "initiator", "radius_m": 1000}}}');
INSERT INTO "labels" VALUES('emergency','{"name": "Emergency", "criteria": {"any": [{"dispatcher": true}, {"near": {"user": "initiator", "radius_m": 1000}}]}}');
INSERT INTO "labels" VALUES('every node','{"name": "Every node", "criteria": {"any": [{"all": [{"circle": {"lat": 41.8819, "lon": -87.6278, "radius_m": 500.0}}, {"role": "fire"}]}, {"area": {"type": "Polygon", "coordinates": [[[-87.64, 41.87], [-87.62, 41.87], [-87.62, 41.89], [-87.64, 41.87]]]}}, {"corridor": {"line": {"type": "LineString", "coordinates": [[-87.64, 41.87], [-87.62, 41.87]]}, "width_m": 200.0}}, {"near": {"user": "sip:test-engine@city.example", "radius_m": 300.0}}, {"nearest": {"count": 3, "lat": 41.8819, "lon": -87.6278, "among": {"organisation": "Test*"}}}, {"not": {"status": "off duty"}}, {"alias": "engine*"}, {"user": "sip:test-added@city.example"}, {"dispatcher": true}, {"speed": {"min_kmh": 30.0, "max_kmh": 60.0}}, {"heading": {"from_deg": 315.0, "to_deg": 45.0}}, {"label": "Dispatch"}]}}');
INSERT INTO "labels" VALUES('mayday','{"name": "Mayday", "criteria": {"dispatcher": true}}');
CREATE TABLE messages (
    group_id TEXT NOT NULL,
    number INTEGER NOT NULL,
    message_id TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (group_id, number),
    UNIQUE (group_id, message_id)
);
INSERT INTO "messages" VALUES('sip:adhoc-b2934c924b2843ca@city.example',1,'107fbdc82382d9000e3d10124979b47f','{"number":1,"sender":"sip:test-desk@city.example","sender_name":"Test Desk","alias":null,"time_s":1797878860.445645,"payload":{"message_id":"107fbdc82382d9000e3d10124979b47f","content":{"text":"Stand down"}}}');
INSERT INTO "messages" VALUES('sip:adhoc-33198b39c7336226@city.example',1,'e56a59b6bbe0290b06104e4e0c08b6f9','{"number":1,"sender":"sip:test-engine@city.example","sender_name":"Löschzug 消防 4","alias":"engine 4","time_s":1797878860.6584375,"payload":{"message_id":"e56a59b6bbe0290b06104e4e0c08b6f9","content":{"text":"Größe unbekannt 🔥"}}}');
INSERT INTO "messages" VALUES('sip:adhoc-f66f3cea7dd2a361@city.example',1,'38a0ac5597743f62ed0dfce7c77e0d5f','{"number":1,"sender":"sip:test-desk@city.example","sender_name":"Test Desk","alias":null,"time_s":1797878860.6657968,"payload":{"message_id":"38a0ac5597743f62ed0dfce7c77e0d5f","content":{"text":"North stairs"}}}');
INSERT INTO "messages" VALUES('sip:adhoc-f66f3cea7dd2a361@city.example',2,'5162c71493857cca2266a09a2dd694d7','{"number":2,"sender":"sip:test-desk@city.example","sender_name":"Test Desk","alias":null,"time_s":1797878860.6678805,"payload":{"message_id":"5162c71493857cca2266a09a2dd694d7","content":{"text":"Hydrant","pin":{"lat":41.8819,"lon":-87.6278}}}}');
INSERT INTO "messages" VALUES('sip:adhoc-f66f3cea7dd2a361@city.example',3,'e34201ef2be2de5841d3991ad48e3b03','{"number":3,"sender":"sip:test-desk@city.example","sender_name":"Test Desk","alias":null,"time_s":1797878860.690793,"payload":{"message_id":"e34201ef2be2de5841d3991ad48e3b03","content":{"text":"Second floor","file":{"name":"plan.txt","size":41,"sha256":"96468248c028389acaa8762c8229af6a0d811637f4df31dc3543371f50d4253c","media_type":"text/plain"}},"file_id":"975d9089f3e5880cd5435b9a39dd8e29"}}');
INSERT INTO "messages" VALUES('sip:adhoc-ca761c93daa77f8f@city.example',1,'f1134ededd4ec01f1c7ad3b84bf47952','{"number":1,"sender":"sip:test-desk@city.example","sender_name":"Test Desk","alias":null,"time_s":1797878860.7237127,"payload":{"message_id":"f1134ededd4ec01f1c7ad3b84bf47952","sealed":"8IqodG8IFBFd87+HRj9K0IjecqZAyPGeFU1bqHiU8IMZLe7XaTG7KsN0M8jrf27a"}}');
INSERT INTO "messages" VALUES('sip:adhoc-ca761c93daa77f8f@city.example',2,'b911a3e23dd9e5066b4cabef6e37146e','{"number":2,"sender":"sip:test-desk@city.example","sender_name":"Test Desk","alias":null,"time_s":1797878860.7259238,"payload":{"message_id":"b911a3e23dd9e5066b4cabef6e37146e","sealed":"8YqodG8IFBFdU4I5XpPFZV5HHrNV/cT4UiBw2ABEoLAP1bhL53IlUPcW7kC3syIlZ2HJNydzHf1eFt/cyqyGviKLOJ1u7EEMlUmvjJdpj88="}}');
INSERT INTO "messages" VALUES('sip:adhoc-ca761c93daa77f8f@city.example',3,'d45fbe1319601d48b7f39a85f1873de6','{"number":3,"sender":"sip:test-desk@city.example","sender_name":"Test Desk","alias":null,"time_s":1797878860.7319214,"payload":{"message_id":"d45fbe1319601d48b7f39a85f1873de6","sealed":"84qodG8IFBFdRzz81OvRdwzCh3lTkWkZI2HhbIUTVJ8XkAvhQz2QvILgy7nSaaboiO1rS+U+tpi5IjmvAyFNwXVftxzDE50n2v5LLC5epg51gCw0qx2566bBYH/yhf5nWiDPBGwImbwNF/EqBzpjXaF1JJzfy/dtV9BUyeXSt2vOr37z6UU5/XxB/PN6e6pnoRLesBAuWbweGIb0Dugytv/8wInS0v6lJxYV+QEJBVxGcZGCUsxeHE+tSA==","file_id":"e1032103c9eace9f7c0acaf8b03c668a"}}');
CREATE TABLE partners (
    system TEXT PRIMARY KEY,
    body TEXT NOT NULL
);
INSERT INTO "partners" VALUES('county.example','{"card":{"format":1,"system":"county.example","host":"127.0.0.1","port":7400,"certificate":"-----BEGIN CERTIFICATE-----\nMIIB5DCCAYugAwIBAgIUeDTSMePTmEHAofLYs22eYl8dcrIwCgYIKoZIzj0EAwIw\nGTEXMBUGA1UEAwwOY291bnR5LmV4YW1wbGUwIBcNMjYxMjE5MTg0NzQzWhgPMjA1\nNjEyMTMxODQ3NDNaMBkxFzAVBgNVBAMMDmNvdW50eS5leGFtcGxlMFkwEwYHKoZI\nzj0CAQYIKoZIzj0DAQcDQgAEIn0YKY25lJ7Tz4cjD3y5N+UdTC+8IpIFc/NtXFu+\nxuAUga1z3OA9PTt0CyIt5FHlTxl3fV1vkH4aPm6EWDxDlaOBrjCBqzA8BgNVHREE\nNTAzhwR/AAABgg5jb3VudHkuZXhhbXBsZYIJbG9jYWxob3N0hxAAAAAAAAAAAAAA\nAAAAAAABMAwGA1UdEwEB/wQCMAAwHQYDVR0lBBYwFAYIKwYBBQUHAwEGCCsGAQUF\nBwMCMB0GA1UdDgQWBBQp9TI2WhiNa3bUn9S88ew3/SdZRDAfBgNVHSMEGDAWgBQp\n9TI2WhiNa3bUn9S88ew3/SdZRDAKBggqhkjOPQQDAgNHADBEAiBeKrkjFy7UvfI8\nDYndM4XXr1MitKdJyzwxLkzSU5SimAIgDCsZieFrSBexAxnJU4EMRbeND/iL8U6E\n7LzgwyMnZF8=\n-----END CERTIFICATE-----\n"},"terms":{"reach":{"role":"fire"},"deny":["alert"],"max_priority":90,"least_width_m":250.0,"edits_per_minute":60,"share_positions":true}}');
CREATE TABLE timeline (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_s REAL NOT NULL,
    group_id TEXT NOT NULL,
    group_name TEXT NOT NULL,
    kind TEXT NOT NULL,
    user TEXT,
    name TEXT NOT NULL,
    text TEXT NOT NULL,
    recording TEXT
);
INSERT INTO "timeline" VALUES(1,1.79787886044300484651e+09,'sip:adhoc-b2934c924b2843ca@city.example','Over','start','sip:test-desk@city.example','Test Desk','started the data session: by list',NULL);
INSERT INTO "timeline" VALUES(2,1.79787886044478273394e+09,'sip:adhoc-b2934c924b2843ca@city.example','Over','join','sip:test-engine@city.example','Löschzug 消防 4','joined the data session: called by Test Desk',NULL);
INSERT INTO "timeline" VALUES(3,1.79787886044478273394e+09,'sip:adhoc-b2934c924b2843ca@city.example','Over','join','sip:test-desk@city.example','Test Desk','joined the data session: started the data session',NULL);
INSERT INTO "timeline" VALUES(4,1.79787886044564509391e+09,'sip:adhoc-b2934c924b2843ca@city.example','Over','message','sip:test-desk@city.example','Test Desk','wrote: Stand down',NULL);
INSERT INTO "timeline" VALUES(5,1.79787886044769787789e+09,'sip:adhoc-b2934c924b2843ca@city.example','Over','end','sip:test-desk@city.example','Test Desk','The data session ended: ended by Test Desk',NULL);
INSERT INTO "timeline" VALUES(6,1.79787886044893813132e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','start','sip:test-desk@city.example','Test Desk','started the imminent peril call: Everyone within 100 m of 41.8819, -87.6278',NULL);
INSERT INTO "timeline" VALUES(7,1.79787886045603203773e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','join','sip:test-added@city.example','Test Added','joined the call: inside the circle, status is not off duty',NULL);
INSERT INTO "timeline" VALUES(8,1.79787886045701956745e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','join','sip:test-removed@city.example','Test Removed','joined the call: inside the circle, status is not off duty',NULL);
INSERT INTO "timeline" VALUES(9,1.79787886045711517339e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','join','sip:test-declined@city.example','Test Declined','joined the call: inside the circle, status is not off duty',NULL);
INSERT INTO "timeline" VALUES(10,1.79787886045716571812e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','join','sip:test-engine@city.example','Löschzug 消防 4','joined the call: inside the circle, status is not off duty',NULL);
INSERT INTO "timeline" VALUES(11,1.79787886045716571812e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','join','sip:test-desk@city.example','Test Desk','joined the call: started the call',NULL);
INSERT INTO "timeline" VALUES(12,1.79787886045893669124e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','edit','sip:test-desk@city.example','Test Desk','set the criteria to: Fire within 500 m of 41.8819, -87.6278',NULL);
INSERT INTO "timeline" VALUES(13,1.79787886046099305153e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','leave','sip:test-added@city.example','Test Added','left the call: the criteria changed',NULL);
INSERT INTO "timeline" VALUES(14,1.79787886046111559869e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','edit','sip:test-desk@city.example','Test Desk','added Test Added; removed Test Removed',NULL);
INSERT INTO "timeline" VALUES(15,1.79787886046306872363e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','leave','sip:test-removed@city.example','Test Removed','left the call: removed by Test Desk',NULL);
INSERT INTO "timeline" VALUES(16,1.79787886046317958829e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','join','sip:test-added@city.example','Test Added','joined the call: added by Test Desk',NULL);
INSERT INTO "timeline" VALUES(17,1.7978788604632558823e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','leave','sip:test-declined@city.example','Test Declined','left the call: hung up',NULL);
INSERT INTO "timeline" VALUES(18,1.79787886058645534521e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','burst','sip:test-engine@city.example','Löschzug 消防 4','spoke for 0.1 s','089af18dc6e2eb0bdf77e386bfe74f05');
INSERT INTO "timeline" VALUES(19,1.79787886065843749046e+09,'sip:adhoc-33198b39c7336226@city.example','Gas leak','message','sip:test-engine@city.example','Löschzug 消防 4','wrote: Größe unbekannt 🔥',NULL);
INSERT INTO "timeline" VALUES(20,1.79787886066242694853e+09,'sip:adhoc-f66f3cea7dd2a361@city.example','Plans','start','sip:test-desk@city.example','Test Desk','started the data session: by list',NULL);
INSERT INTO "timeline" VALUES(21,1.79787886066495156286e+09,'sip:adhoc-f66f3cea7dd2a361@city.example','Plans','join','sip:test-engine@city.example','Löschzug 消防 4','joined the data session: called by Test Desk',NULL);
INSERT INTO "timeline" VALUES(22,1.79787886066495156286e+09,'sip:adhoc-f66f3cea7dd2a361@city.example','Plans','join','sip:test-desk@city.example','Test Desk','joined the data session: started the data session',NULL);
INSERT INTO "timeline" VALUES(23,1.79787886066579675678e+09,'sip:adhoc-f66f3cea7dd2a361@city.example','Plans','message','sip:test-desk@city.example','Test Desk','wrote: North stairs',NULL);
INSERT INTO "timeline" VALUES(24,1.79787886066788053516e+09,'sip:adhoc-f66f3cea7dd2a361@city.example','Plans','message','sip:test-desk@city.example','Test Desk','sent the place 41.88190, -87.62780 Hydrant',NULL);
INSERT INTO "timeline" VALUES(25,1.79787886069079303743e+09,'sip:adhoc-f66f3cea7dd2a361@city.example','Plans','message','sip:test-desk@city.example','Test Desk','sent the file plan.txt Second floor',NULL);
INSERT INTO "timeline" VALUES(26,1.79787886072095274931e+09,'sip:adhoc-ca761c93daa77f8f@city.example','Sealed','start','sip:test-desk@city.example','Test Desk','started the data session: by list',NULL);
INSERT INTO "timeline" VALUES(27,1.79787886072261238095e+09,'sip:adhoc-ca761c93daa77f8f@city.example','Sealed','join','sip:test-engine@city.example','Löschzug 消防 4','joined the data session: called by Test Desk',NULL);
INSERT INTO "timeline" VALUES(28,1.79787886072261238095e+09,'sip:adhoc-ca761c93daa77f8f@city.example','Sealed','join','sip:test-desk@city.example','Test Desk','joined the data session: started the data session',NULL);
INSERT INTO "timeline" VALUES(29,1.79787886072371268274e+09,'sip:adhoc-ca761c93daa77f8f@city.example','Sealed','message','sip:test-desk@city.example','Test Desk','sent an encrypted message',NULL);
INSERT INTO "timeline" VALUES(30,1.79787886072592377655e+09,'sip:adhoc-ca761c93daa77f8f@city.example','Sealed','message','sip:test-desk@city.example','Test Desk','sent an encrypted message',NULL);
INSERT INTO "timeline" VALUES(31,1.79787886073192143434e+09,'sip:adhoc-ca761c93daa77f8f@city.example','Sealed','message','sip:test-desk@city.example','Test Desk','sent an encrypted message',NULL);
INSERT INTO "timeline" VALUES(32,1.79787886078175830843e+09,'sip:adhoc-a61edb93d28870ad@city.example','Alarm','start','sip:test-engine@city.example','Löschzug 消防 4','started the alert: Trapped',NULL);
INSERT INTO "timeline" VALUES(33,1.79787886078461623187e+09,'sip:adhoc-a61edb93d28870ad@city.example','Alarm','join','sip:test-desk@city.example','Test Desk','joined the alert: a dispatcher, status is not off duty',NULL);
INSERT INTO "timeline" VALUES(34,1.79787886078461623187e+09,'sip:adhoc-a61edb93d28870ad@city.example','Alarm','join','sip:test-engine@city.example','Löschzug 消防 4','joined the alert: started the alert',NULL);
INSERT INTO "timeline" VALUES(35,1.79787886078532290453e+09,'sip:adhoc-a61edb93d28870ad@city.example','Alarm','acknowledge','sip:test-desk@city.example','Test Desk','acknowledged the alert',NULL);
CREATE TABLE tokens (
    hash BLOB PRIMARY KEY,
    user TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    kind TEXT NOT NULL CHECK (kind IN ('profile', 'phone', 'enrolment')),
    expires_s REAL
);
INSERT INTO "tokens" VALUES(X'2EF1AD06C1AE800B179CB0F21F25C8E98E17A7F7782D918D348008340804BC99','sip:test-desk@city.example','profile',NULL);
INSERT INTO "tokens" VALUES(X'AB8A83EFB364BF3F6739348519B53C8E8E0F7B4C06B6EEB881AD73DCF0059107','sip:test-engine@city.example','profile',NULL);
INSERT INTO "tokens" VALUES(X'812090EE89043193C6B49BC94CDF8EF1838D017F3FDFA34126EC07B13D14809E','sip:test-added@city.example','profile',NULL);
INSERT INTO "tokens" VALUES(X'76022A124154C23CD3780C436A2D5474F6A460039B7A92A1D44EE6A88F213175','sip:test-removed@city.example','profile',NULL);
INSERT INTO "tokens" VALUES(X'6D58609A98BA4CCF6E04F7E72A54433F71E908C083C69468267D9EF84039288B','sip:test-declined@city.example','profile',NULL);
INSERT INTO "tokens" VALUES(X'CF3ED639DCEE2208A556460E88D08677D2F1B2E546109FE5193E72B90552BDA2','sip:test-engine@city.example','phone',NULL);
CREATE INDEX tokens_by_user ON tokens (user);
CREATE INDEX timeline_by_group ON timeline (group_id, id);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('timeline',35);
COMMIT;
PRAGMA user_version = 1;

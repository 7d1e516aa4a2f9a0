<?xml version="1.0" encoding="UTF-8"?>
<KmsResponse xmlns="urn:3gpp:ns:mcsecKMSInterface:1.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" Version="1.0.0">
<UserUri>kms.example.org</UserUri>
<KmsUri>kms.example.org</KmsUri>
<Time>2027-01-15T08:00:00Z</Time>
<ClientReqUrl>/keymanagement/identity/v1/init</ClientReqUrl>
<KmsMessage>
<KmsInit Version="1.0.0">
<KmsCertificate Role="Root" Version="1.1.0">
<KmsUri>kms.example.org</KmsUri>
<Revoked>false</Revoked>
<UserIdFormat>2</UserIdFormat>
<UserKeyPeriod>2592000</UserKeyPeriod>
<UserKeyOffset>0</UserKeyOffset>
<PubEncKey>0460fd779ee8ddff133751b5236aae4d40be779fa069c90ed009d67a500df2934624d1643634420108713eaf18a2fdb6d2a66729f1296dd9fb96e70ba9c44e2c889700d527fd97287965443b18338eb85e8a313d739f77e243655e0b7c1c2d787b5032d6985a28275aa446deb223e83902fba1bb1e448e4a643ef012d5940c8da50ca6feae5067496654d6f43205376f64cd86df9f5c7b3b09f547e108b7e11e99e04e28841617c38ee4a95876117cd6d748de90a94b8b99272ea34c88994ed125ceb278d13f1a358a80d627b8c5d997630801ec0b97262ee0f3287d683373423a3687ebf3dd28c648bdd54c18ae3c122e4af27c8af0dfb520dfa911564dc46b71</PubEncKey>
<PubAuthKey>045cf2bbb69193fda55d50f20a8d1fb1d1ea4c962638e523b1301b509d4f744f8b22bbdcd2ded3aba2811437b1c15d2a37928423c407203823bf3f6ca9d93e869a</PubAuthKey>
<ParameterSet>1</ParameterSet>
</KmsCertificate>
</KmsInit>
</KmsMessage>
</KmsResponse>

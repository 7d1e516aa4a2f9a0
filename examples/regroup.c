/* A temporary group across two systems, with a GMK and an MKFC. The partner GMS relays both. */
#include "example.h"

#define CITY_GMS "sip:gms@city.example"
#define COUNTY_GMS "sip:gms@county.example"
#define INCIDENT "sip:incident@city.example"

int main(void)
{
    const mcx_time now = time(NULL);
    const mcx_recipient alice = {"sip:alice@city.example"};
    const mcx_recipient dave = {"sip:dave@county.example"};
    const mcx_recipient partner_gms = {COUNTY_GMS, "kms.county.example"};
    mcx_kms *const city = make_kms("kms.city.example");
    mcx_kms *const county = make_kms("kms.county.example");
    mcx_keyring *const primary = make_party(city, CITY_GMS, now);
    mcx_keyring *const partner = make_party(county, COUNTY_GMS, now);
    mcx_keyring *const radio = make_party(county, dave.uri, now);

    /* Only the two GMSs need the other domain's certificate. */
    trust_domain(primary, county, now);
    trust_domain(partner, city, now);
    trust(partner, MCX_ROLE_GMS, CITY_GMS, "kms.city.example");
    trust(radio, MCX_ROLE_GMS, COUNTY_GMS, NULL);

    const mcx_group_options both = {.size = sizeof both, .types = MCX_GROUP_GMK | MCX_GROUP_MKFC};
    mcx_group *fire;
    mcx_group *incident;
    mcx_group *relayed = NULL;
    check(mcx_group_create(primary, "sip:fire@city.example", &alice, 1, NULL, now, &fire, &error));
    check(mcx_group_regroup(primary, INCIDENT, (const mcx_group *[]){fire}, 1, &both, now,
                            &incident, &error));
    check(mcx_group_add(incident, primary, &partner_gms, 1, MCX_REKEY_BY_POLICY, now, &error));

    uint32_t key_id;
    for (size_t i = 0; mcx_group_key_at(incident, i, &key_id); i++) {
        mcx_key_info key = MCX_INIT(mcx_key_info);
        mcx_delivery *delivery;
        check(mcx_group_deliver(incident, primary, key_id, COUNTY_GMS, 0, now, &delivery, &error));
        carry(delivery, partner, NULL, now);
        check(mcx_group_relay(partner, INCIDENT, key_id, &dave, 1, now, &relayed, &error));
        check(mcx_group_deliver(relayed, partner, key_id, NULL, 0, now, &delivery, &error));
        carry(delivery, radio, NULL, now);
        check(mcx_key_describe(radio, key_id, now, &key, &error));
        expect(strcmp(key.from, COUNTY_GMS) == 0, "the key comes under the partner's signature");
        printf("Dave has %s %08x for %s\n", mcx_key_type_name(key.type), key.id, key.groups[0]);
    }

    mcx_group_free(relayed);
    mcx_group_free(incident);
    mcx_group_free(fire);
    mcx_keyring_free(radio);
    mcx_keyring_free(partner);
    mcx_keyring_free(primary);
    mcx_kms_free(county);
    mcx_kms_free(city);
    return EXIT_SUCCESS;
}

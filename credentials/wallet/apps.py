from django.apps import AppConfig


class WalletConfig(AppConfig):
    name = "credentials.wallet"
    verbose_name = "Wallets"

    def ready(self) -> None:
        from credentials.wallet import revocation
        from credentials.wallet.keys.lifecycle import mark_for_rotation
        from credentials.wallet.keys.operations import prepare_profile
        from credentials.wallet.trust.operations import record_end_of_trust
        from credentials.wallet.types.operations import forget_displays
        from orgs import hooks

        hooks.CHOOSING_WALLET_PROFILE.add(prepare_profile)
        hooks.WALLET_TURNED_OFF.add(revocation.void_offers_of_org)
        hooks.DELETING_ORG.add(record_end_of_trust)
        hooks.DELETING_ORG.add(forget_displays)
        hooks.SIGNING_KEY_ACTIVATED.add(mark_for_rotation)
        hooks.MEMBER_LOST_STANDING.add(revocation.revoke_all_of_member)

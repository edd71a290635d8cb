"""The DataModule, the LightningModule, the Trainer and vintages, which all networks share."""

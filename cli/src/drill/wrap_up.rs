//! Steps 5 and 6: the backup, the rotation, and what must still be true at the end.

use std::fs;

use consent_vault::forensics;

use super::{Drill, NEEDS_FILES, cast::BACKUP, scan::Files};
use crate::failure::Failure;

impl Drill {
    pub(super) async fn restore_and_rotate(&mut self) -> Result<(), Failure> {
        let Some(stage) = &mut self.stage else {
            self.record.skip("A restored backup revives nothing", NEEDS_FILES)?;
            return self.record.skip("After a rotation the backup no longer opens", NEEDS_FILES);
        };
        // As after the loss of a disk: with no tombstones left, only the chain knows what was erased.
        stage.stop_vault();
        let dir = stage.vault_dir();
        let wipe = fs::read_dir(&dir).and_then(|entries| {
            let mut doomed = entries.flatten().filter(|entry| entry.file_name() != "secret");
            doomed.try_for_each(|entry| fs::remove_file(entry.path()))
        });
        wipe.map_err(Failure::io("empty the vault"))?;
        stage.run(&["vault", "restore", "--input", BACKUP]).await?;
        let revived = forensics::keys_in_vault(&dir)?;
        self.vault = stage.start_vault().await?;

        let is_back = |id| revived.iter().any(|key| key.id == id);
        let findings = self
            .erased()
            .map(|s| (s.label, (!is_back(s.id)).then(|| "it was not restored".to_owned())));
        let findings = findings.collect();
        self.record.check_each(
            "The restore puts each erased key back on the disk, until the vault starts",
            findings,
        );
        self.attack().await?;
        self.scan()?;
        self.rotate().await
    }

    async fn rotate(&mut self) -> Result<(), Failure> {
        let Some(stage) = &mut self.stage else { return Ok(()) };
        stage.stop_vault();
        let (dir, backup) = (stage.vault_dir(), stage.path(BACKUP));
        let (old_secrets, before) =
            (forensics::secrets(&dir)?, forensics::keys_in_backup(&backup, &dir)?.len());
        let files_before = Files::read(&stage.home())?;
        stage.run(&["vault", "rotate", "--output", "after.backup"]).await?;
        let (after, files) =
            (forensics::keys_in_backup(&backup, &dir)?.len(), Files::read(&stage.home())?);
        let fresh = forensics::keys_in_backup(&stage.path("after.backup"), &dir)?;
        self.vault = stage.start_vault().await?;

        let detail = format!("{before} keys opened before, {after} after");
        self.record.check(
            "After a rotation the backup no longer opens",
            before > 0 && after == 0,
            detail,
        );
        let places = |files: &Files| {
            old_secrets.iter().flat_map(|secret| files.holding(secret.as_slice())).count()
        };
        let (before, after) = (places(&files_before), places(&files));
        let detail = format!("found in {before} file before, {after} after");
        self.record.check("No file holds the old epoch secret", before > 0 && after == 0, detail);
        let findings = self.specimens.iter().map(|specimen| {
            let is_there = fresh.iter().any(|key| key.id == specimen.id);
            let fault = if is_there { "IT IS THERE" } else { "it is missing" };
            (specimen.label, (is_there == specimen.trigger.is_some()).then(|| fault.to_owned()))
        });
        self.record.check_each(
            "The fresh backup has the neighbours' keys and no erased one",
            findings.collect(),
        );
        Ok(())
    }

    pub(super) async fn confirm(&mut self) -> Result<(), Failure> {
        let (mut neighbours, mut findings, mut certificates) = (Vec::new(), Vec::new(), Vec::new());
        for specimen in &self.specimens {
            if specimen.trigger.is_none() {
                neighbours.push((specimen.label, self.unreadable(&specimen.owner, specimen).await));
                continue;
            }
            // The client has checked its signature against the key that the chain names.
            let fault = match self.vault.certificate(specimen.id).await {
                Ok(certificate) => {
                    let statement = &certificate.certificate;
                    let released_to: Vec<_> =
                        statement.releases.iter().map(|r| r.provider_address).collect();
                    let faults = [
                        (!statement.is_destroyed(), "it does not say destroyed"),
                        (released_to != [self.provider.address()], "it does not name the provider"),
                        (
                            self.stage.is_some() && !statement.is_final,
                            "it is not final after the rotation",
                        ),
                    ];
                    certificates.push(certificate);
                    faults.into_iter().find_map(|(is_so, fault)| is_so.then(|| fault.to_owned()))
                }
                Err(error) => Some(error.to_string()),
            };
            findings.push((specimen.label, fault));
        }
        self.record.check_each("The neighbours still decrypt", neighbours);
        self.record.check_each(
            "Each certificate verifies, and names the provider who had the data",
            findings,
        );
        if self.stage.is_some() {
            let too_soon =
                self.certificates.iter().filter(|early| early.certificate.is_final).count();
            self.record.check(
                "No certificate said final before the rotation",
                too_soon == 0,
                format!("{too_soon} did"),
            );
        }
        self.certificates = certificates;
        self.replay().await
    }

    async fn replay(&mut self) -> Result<(), Failure> {
        const CLAIM: &str = "The chain replays to the same hash with no vault";
        let Some(stage) = &mut self.stage else {
            self.leave().await;
            return self.record.skip(CLAIM, NEEDS_FILES);
        };
        stage.stop_vault();
        fs::remove_dir_all(stage.vault_dir()).map_err(Failure::io("remove the vault"))?;
        let status = self.client.status().await?;
        stage.stop_node();
        let replayed = stage.run(&["replay"]).await?;
        let detail = format!("{} blocks, app hash {}", replayed["blocks"], status.app_hash);
        self.record.check(CLAIM, replayed["app_hash"] == status.app_hash, detail);
        Ok(())
    }
}

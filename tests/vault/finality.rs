//! When an erasure is final, and what a rotation leaves of older backups.

use std::fs;

use consent_vault::{Directory, KeyStore, backup, export_secret, forensics, restore};
use x_consent::KeyId;

use crate::rig::*;

fn rotate(rig: &Rig) {
    KeyStore::open_or_create(rig.disk())
        .unwrap()
        .rotate(&rig.dir.path().join("fresh"), None)
        .unwrap();
}

async fn is_final(rig: &Rig, id: KeyId) -> bool {
    rig.remote().await.certificate(id).await.unwrap().certificate.is_final
}

#[tokio::test]
async fn a_stand_ins_erasure_is_not_final_for_rotations_that_came_before_it() {
    for takes_its_backup in [false, true] {
        let rig = Rig::new().await;
        let [away, stand_in, file, secret] =
            ["away", "stand-in", "backup", "secret"].map(|name| rig.dir.path().join(name));
        rig.put(&rig.remote().await, "bob", BASIC).await.unwrap();
        rotate(&rig);

        fs::rename(rig.vault_dir(), &away).unwrap();
        let id = rig.put(&rig.remote().await, "alice", BASIC).await.unwrap();
        rig.erase("alice", BASIC).await;
        assert!(!is_final(&rig, id).await);
        fs::rename(rig.vault_dir(), &stand_in).unwrap();
        fs::rename(&away, rig.vault_dir()).unwrap();
        if takes_its_backup {
            let disk = Directory::for_backup(&stand_in).unwrap();
            backup(&disk, &file).unwrap();
            export_secret(&disk, &secret).unwrap();
            restore(rig.disk(), &file, Some(&secret)).unwrap();
        }

        assert!(!is_final(&rig, id).await, "with its backup: {takes_its_backup}");
        rotate(&rig);
        assert!(is_final(&rig, id).await);
    }
}

#[tokio::test]
async fn an_erasure_stays_final_when_a_lost_disk_is_restored() {
    let rig = Rig::new().await;
    let id = rig.put(&rig.remote().await, "alice", BASIC).await.unwrap();
    rig.erase("alice", BASIC).await;
    assert!(!is_final(&rig, id).await);
    let [file, secret] = ["backup", "secret"].map(|name| rig.dir.path().join(name));
    KeyStore::open(rig.disk()).unwrap().rotate(&file, Some(&secret)).unwrap();

    fs::remove_dir_all(rig.vault_dir()).unwrap();
    restore(rig.disk(), &file, Some(&secret)).unwrap();
    assert!(is_final(&rig, id).await);
}

#[tokio::test]
async fn a_backup_that_was_taken_during_an_unfinished_rotation_is_useless_after_the_next() {
    let rig = Rig::new().await;
    rig.put(&rig.remote().await, "alice", BASIC).await.unwrap();
    let [nowhere, meanwhile] =
        ["no/such/folder", "meanwhile"].map(|name| rig.dir.path().join(name));
    KeyStore::open(rig.disk()).unwrap().rotate(&nowhere, None).unwrap_err();
    backup(&*rig.disk(), &meanwhile).unwrap();
    let opens = || forensics::keys_in_backup(&meanwhile, &rig.vault_dir()).unwrap().len();
    assert_eq!(opens(), 1);

    rotate(&rig);
    assert_eq!(opens(), 0);
}

"""What reflection declares for the SDK's services, against the SDK's own descriptors in cosmpy."""

import os
import unittest

import cosmpy.aerial.client  # noqa: F401 (it loads the SDK's descriptors)
import grpc
from google.protobuf import descriptor_pool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

SDK = descriptor_pool.Default()


def shape(field):
    named = field.message_type or field.enum_type
    oneof = field.containing_oneof
    return field.number, field.type, field.label, named and named.full_name, oneof and oneof.name


class Declarations(unittest.TestCase):
    def assert_subset(self, message):
        real = SDK.FindMessageTypeByName(message.full_name)
        for field in message.fields:
            twin = real.fields_by_name[field.name]
            self.assertEqual(shape(field), shape(twin), field.full_name)
            if field.message_type:
                self.assert_subset(field.message_type)
            for value in field.enum_type.values if field.enum_type else []:
                self.assertEqual(value.number, twin.enum_type.values_by_name[value.name].number)

    def test_every_method_and_field_is_the_sdks(self):
        channel = grpc.insecure_channel(os.environ["CONSENT_GRPC"].removeprefix("http://"))
        self.addCleanup(channel.close)
        reflection = ProtoReflectionDescriptorDatabase(channel)
        ours = descriptor_pool.DescriptorPool(reflection)
        services = [name for name in reflection.get_services() if name.startswith("cosmos.")]
        self.assertEqual(len(services), 5)
        for name in services:
            for method in ours.FindServiceByName(name).methods:
                real = SDK.FindServiceByName(name).methods_by_name[method.name]
                self.assertEqual(method.input_type.full_name, real.input_type.full_name)
                self.assertEqual(method.output_type.full_name, real.output_type.full_name)
                self.assert_subset(method.input_type)
                self.assert_subset(method.output_type)
        for packed in ["cosmos.auth.v1beta1.BaseAccount", "cosmos.crypto.secp256k1.PubKey"]:
            self.assert_subset(ours.FindMessageTypeByName(packed))

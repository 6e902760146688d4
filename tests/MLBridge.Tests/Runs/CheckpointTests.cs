using System.Buffers.Binary;
using System.Security.Cryptography;
using CsCheck;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Runs;
using MLBridge.Solutions;

namespace MLBridge.Tests.Runs;

public class CheckpointTests
{
    private static readonly Gen<StateArray> Arrays =
        from shape in Gen.Long[0, 4].Array[0, 3]
        from single in Gen.Bool
        from values in Gen.OneOf(Gen.Double, Gen.Double.Special).Array[(int)shape.Aggregate(1L, (a, b) => a * b)]
        select new StateArray(shape, single ? Array.ConvertAll(values, value => (double)(float)value) : values, single);

    private static readonly Manifest ExampleManifest = new(
        "newton",
        TerminalMeasure.CellL1,
        new Design(
            new RidgeShape(
                [
                    [0.1, 1 / 3.0],
                ],
                7,
                3,
                128
            )
            {
                Hidden = [5],
            }
        )
    );

    private static readonly byte[] Intact = Example(7).Encode();

    [Fact]
    public void StatesSurviveTheRoundTrip() =>
        Gen.Dictionary(Gen.String[Gen.Char['a', 'я'], 0, 6], Arrays)[0, 5]
            .ForAll(100, arrays =>
            {
                arrays["iteration"] = StateArray.Of(3);
                Checkpoint read = Checkpoint.Decode(
                    new Checkpoint("β: 2\n", new SavedState(ExampleManifest, arrays)).Encode()
                );

                Assert.Equal("β: 2\n", read.Config);
                Assert.Equivalent(ExampleManifest.Design.Drift, read.State.Manifest!.Design.Drift, strict: true);
                Assert.Equal(arrays.Count, read.State.Arrays.Count);
                foreach ((string name, StateArray array) in arrays)
                {
                    Assert.Equal(array.Shape, read.State[name].Shape);
                    Assert.Equal(array.IsSingle, read.State[name].IsSingle);
                    Assert.Equal(
                        array.Values.Select(BitConverter.DoubleToInt64Bits),
                        read.State[name].Values.Select(BitConverter.DoubleToInt64Bits)
                    );
                }
            });

    [Fact]
    public void EveryTruncationAndEveryChangedByteIsNoticed()
    {
        for (int i = 0; i < Intact.Length; i++)
        {
            byte[] changed = [.. Intact];
            changed[i] ^= (byte)(1 << (i % 8));
            Assert.Throws<InvalidDataException>(() => Checkpoint.Decode(changed));
            Assert.Throws<InvalidDataException>(() => Checkpoint.Decode(Intact[..i]));
        }
    }

    [Fact]
    public void ImpossibleSizesAreRefusedWithoutAllocatingThem()
    {
        int refused = 0;
        for (int at = 12; at < Intact.Length - 36; at++)
        {
            foreach (int size in new[] { int.MaxValue, -1, 1 << 27, 0 })
            {
                byte[] bytes = [.. Intact];
                BinaryPrimitives.WriteInt32LittleEndian(bytes.AsSpan(at), size);
                long before = GC.GetAllocatedBytesForCurrentThread();
                Exception? error = Record.Exception(() => Checkpoint.Decode(Signed(bytes)));

                Assert.True(error is null or InvalidDataException, $"at {at}: {error}");
                Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 1 << 20);
                refused += error is null ? 0 : 1;
            }
        }

        Assert.True(refused > 100);
    }

    internal static Checkpoint Example(int iteration) =>
        new(
            "horizon: 0.3\n",
            new SavedState(
                ExampleManifest,
                new Dictionary<string, StateArray>
                {
                    ["iteration"] = StateArray.Of(iteration),
                    ["weights"] = new([2, 3], [0.5, -1, 2, 0.25, 8, iteration], IsSingle: true),
                }
            )
        );

    /// <summary>The bytes with their checksum made right again.</summary>
    internal static byte[] Signed(byte[] bytes) => [.. bytes[..^32], .. SHA256.HashData(bytes[..^32])];
}

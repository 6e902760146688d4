using CsCheck;

namespace MLBridge.Tests;

/// <summary>Property tests that meet the same cases on every run.</summary>
internal static class Seeded
{
    /// <summary>
    /// Checks a property on generated cases. MLBRIDGE_CASES multiplies their number, for a longer search.
    /// </summary>
    public static void ForAll<T>(this Gen<T> generator, int cases, Action<T> property)
    {
        // CsCheck's own Sample seeds only its first case.
        var random = new PCG(stream: 1, seed: 2411_08518);
        int factor = int.TryParse(Environment.GetEnvironmentVariable("MLBRIDGE_CASES"), out int given) ? given : 1;
        for (int i = 0; i < cases * factor; i++)
        {
            T value = generator.Generate(random, null, out _);
            try
            {
                property(value);
            }
            catch (Exception error)
            {
                throw new InvalidOperationException($"Case {i} fails: {Check.Print(value)}", error);
            }
        }
    }

    /// <summary>The original after a few edits, each of which overwrites, inserts, deletes or cuts it short.</summary>
    public static Gen<T[]> Mutations<T>(T[] original, Gen<T[]> pieces)
    {
        static T[] Apply(T[] items, (int Start, int Removed, T[] Inserted) edit) =>
            [.. items.Take(edit.Start), .. edit.Inserted, .. items.Skip(edit.Start + edit.Removed)];

        Gen<int> starts = Gen.Int[0, original.Length];
        Gen<int> removed = Gen.OneOf(0, 0, 0, 1, 1, 1, 2, 8, 20, original.Length);
        return Gen.Select(starts, removed, pieces).Array[1, 4].Select(edits => edits.Aggregate(original, Apply));
    }

    /// <summary>Reading either succeeds, or is refused in one printable line.</summary>
    public static void ReadsOrRefuses(Action read)
    {
        try
        {
            read();
        }
        catch (InputException refusal)
        {
            Assert.DoesNotContain(refusal.Message, char.IsControl);
            Assert.InRange(refusal.Message.Length, 20, 1000);
        }
    }
}

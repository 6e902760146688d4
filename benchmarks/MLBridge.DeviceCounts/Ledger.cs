using System.Globalization;
using System.Text.Json;

namespace MLBridge.DeviceCounts;

/// <summary>Adds up what the device is asked to do, in all and in each iteration of training.</summary>
public static class Ledger
{
    public const string IterationsVariable = "MLBRIDGE_COUNTED_ITERATIONS";

    private static readonly string[] Names = ["operations", "reads", "bytes_read", "uploads", "bytes_uploaded"];
    private static readonly long[] Totals = new long[Names.Length];
    private static readonly List<long[]> Iterations = [];
    private static readonly Dictionary<string, int> ReadsByCaller = [];

    /// <summary>The totals when the present iteration began; null between iterations.</summary>
    private static long[]? atStart;

    /// <summary>Operations that a real GPU would refuse, as they mix its tensors with the host's.</summary>
    public static SortedSet<string> Refused { get; } = [];

    public static void Operation() => Totals[0]++;

    public static void Read(long bytes, string caller)
    {
        Totals[1]++;
        Totals[2] += bytes;
        if (atStart is not null && Iterations.Count > 0)
        {
            ReadsByCaller[caller] = ReadsByCaller.GetValueOrDefault(caller) + 1;
        }
    }

    public static void Upload(long bytes)
    {
        Totals[3]++;
        Totals[4] += bytes;
    }

    public static void Begin() => atStart = [.. Totals];

    /// <summary>Ends the process too, once it has seen enough iterations after the first.</summary>
    public static void End()
    {
        Iterations.Add([.. Totals.Zip(atStart!, (now, then) => now - then)]);
        atStart = null;
        string most = Environment.GetEnvironmentVariable(IterationsVariable)!;
        if (Iterations.Count > int.Parse(most, CultureInfo.InvariantCulture))
        {
            Environment.Exit(0);
        }
    }

    /// <summary>An iteration's mean leaves out the first, which has the warm start.</summary>
    public static void Print()
    {
        int iterations = Math.Max(0, Iterations.Count - 1);
        double Mean(int i) => iterations == 0 ? 0 : Iterations.Skip(1).Average(counts => counts[i]);
        var summary = new
        {
            iterations,
            each = Names.Index().ToDictionary(name => name.Item, name => Mean(name.Index)),
            total = Names.Zip(Totals).ToDictionary(),
            readers = ReadsByCaller,
            refused = Refused,
        };
        Console.WriteLine(JsonSerializer.Serialize(summary));
    }
}

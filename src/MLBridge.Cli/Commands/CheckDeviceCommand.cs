using System.CommandLine;
using Microsoft.Extensions.Logging;
using static System.FormattableString;

namespace MLBridge.Cli;

internal sealed class CheckDeviceCommand : Verb
{
    private const string Header =
        "problem,passed,cpu_seconds,device_seconds,cpu_cost,device_cost,"
        + "force_difference,path_deviation,resumes_exactly";

    private readonly Option<string?> only;
    private readonly ComputeFlags compute;

    public CheckDeviceCommand()
        : base(
            "check-device",
            "Check a GPU: train a few problems there and on the processor, and compare results, resuming and times.",
            "check-device\ncheck-device --device cpu --only network,inertia"
        )
    {
        only = AddOption<string?>(
            "--only",
            "LIST",
            $"The problems to train, of {string.Join(',', DeviceCheck.Problems)}. Default: all."
        );
        compute = AddCompute(arithmetic: false);
    }

    public override void Run(Session session)
    {
        string[] problems = Problems(session.Get(only));
        ComputeOverrides asked = compute.Read(session);
        var check = new DeviceCheck(asked.Device ?? ComputeDevice.Cuda, asked.Threads, compute.Seed(session));
        session.Logger.LogInformation("checking {Description}", check.Description);
        using var interruption = new Interruption(session.Terminal);
        session.Out.WriteLine(Header);
        var faults = new List<string>();
        foreach (string problem in problems)
        {
            session.Logger.LogInformation("training {Problem}", problem);
            DeviceComparison result = check.Compare(problem, interruption.Token);
            session.Out.WriteLine(Row(problem, result));
            session.Out.Flush();
            faults.AddRange(result.Faults.Select(fault => $"for {problem}, {fault}"));
        }

        if (faults.Count > 0)
        {
            throw new IncompleteException(
                $"the device has failed: {string.Join("; ", faults)}. Do not trust its results. Try another PyTorch."
            );
        }

        session.Logger.LogInformation("the device has passed");
    }

    private static string[] Problems(string? list)
    {
        string[] names = list?.Split(',', StringSplitOptions.TrimEntries) ?? [.. DeviceCheck.Problems];
        return names.All(DeviceCheck.Problems.Contains)
            ? [.. names.Distinct()]
            : throw new UsageException($"--only is '{list}'. Give some of {string.Join(',', DeviceCheck.Problems)}.");
    }

    private static string Row(string problem, DeviceComparison result) =>
        string.Join(
            ',',
            problem,
            result.Faults.Count == 0 ? "true" : "false",
            Invariant($"{result.ProcessorTime.TotalSeconds:F1},{result.DeviceTime.TotalSeconds:F1}"),
            Invariant($"{result.ProcessorCost:G4},{result.DeviceCost:G4}"),
            Invariant($"{result.ForceDifference:0.0e0},{result.PathDeviation:F1}"),
            result.ResumesExactly ? "true" : "false"
        );
}

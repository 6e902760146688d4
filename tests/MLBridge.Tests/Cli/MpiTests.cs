using System.Diagnostics;
using System.Globalization;
using MLBridge.Runs;

namespace MLBridge.Tests.Cli;

/// <summary>A test that needs an MPI launcher, which MLBRIDGE_MPIRUN names.</summary>
[AttributeUsage(AttributeTargets.Method)]
public sealed class MpiFactAttribute : FactAttribute
{
    public MpiFactAttribute()
    {
        Skip = Launcher is null
            ? "It needs MPI. Name a launcher in MLBRIDGE_MPIRUN, or run .ci/mpi, which installs two."
            : null;
    }

    public static string? Launcher { get; } =
        Environment.GetEnvironmentVariable("MLBRIDGE_MPIRUN") is { Length: > 0 } name ? name : null;
}

public sealed class MpiTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [MpiFact]
    public void RanksTrainWhatOneProcessWould()
    {
        string config = Tiny.Config(scratch),
            points = scratch.Write("points.csv", "t,q\n0,0.3\n0.1,-0.5\n0.39,1\n");
        double[] Drift(string run) => Numbers(Shell.Run("predict", run, "--at", points));
        double[] alone = Drift(Tiny.Train(scratch, config));
        foreach (int ranks in new[] { 2, 4 })
        {
            Outcome outcome = Run(ranks, "train", config, "--out", scratch[$"by{ranks}"]).Succeeded();

            string heading = Assert.Single(outcome.ErrorLines, line =>
                line.EndsWith($"on each of {ranks} ranks", StringComparison.Ordinal)
            );
            Assert.InRange(
                int.Parse(heading.Split(", ")[^2].Split(' ')[0], CultureInfo.InvariantCulture),
                1,
                Math.Max(1, Environment.ProcessorCount / ranks)
            );
            Assert.Single(Directory.GetFiles(scratch[$"by{ranks}/tensorboard"]));
            Assert.Equal(alone, Drift(scratch[$"by{ranks}"]), (a, b) => Math.Abs(a - b) < 1e-3);
        }

        Assert.Equal(
            Shell.Run("predict", scratch["run"], "--at", points).Out,
            Run(2, "predict", scratch["run"], "--at", points).Succeeded().Out
        );
    }

    [MpiFact]
    public void RanksTrainInALandscapeWhatOneProcessWould()
    {
        string config = scratch.Write(
            "landscape.yaml",
            """
            dynamics: {kind: overdamped, beta: 1.5, mobility: 0.4}
            horizon: 0.8
            objective: {reference: (q^2 - 1)^2, state_cost: q^2}
            initial: {potential: 3 * (q + 1)^2}
            final: {potential: 3 * (q - 1)^2}
            training: {tolerance: 0.1, paths: 512, phases: [{optimizer: adam, iterations: 2, updates: 8}]}
            """
        );
        string points = scratch.Write("points.csv", "t,q\n0,-0.8\n0.4,0.1\n0.79,1\n");
        double[] Drift(string run) => Numbers(Shell.Run("predict", scratch[run], "--at", points));
        foreach (string solver in new[] { "lattice", "policy", "adjoint" })
        {
            string choice = $"training.solver={solver}";
            Shell.Run("train", config, "--set", choice, "--out", scratch[solver]).Succeeded();
            Run(2, "train", config, "--set", choice, "--out", scratch[solver + "2"]).Succeeded();

            Assert.Equal(Drift(solver), Drift(solver + "2"), (a, b) => Math.Abs(a - b) < 1e-3);
        }
    }

    [MpiFact]
    public void InertiaSamplesAndManyDimensionsTrainOnAnOddNumberOfRanks()
    {
        Tiny.Samples(scratch, "a.csv", 1, -0.5);
        Tiny.Samples(scratch, "b.csv", 2, 0.9);
        foreach (
            (string name, string problem, string points) in new[]
            {
                ("inertia", Tiny.Underdamped + Tiny.Wells, "t,q\n0.1,0.3\n0.9,-0.5\n"),
                (
                    "samples",
                    Tiny.Overdamped + "initial: {samples: a.csv}\nfinal: {samples: b.csv}\n",
                    "t,q1,q2\n0.1,0.3,0\n0.3,0.5,1\n"
                ),
                (
                    "many",
                    Tiny.Overdamped
                        + "dimension: 5\ninitial: {potential: sum(q^2)}\nfinal: {potential: sum((q^2 - 1)^2)}\n",
                    "t,q1,q2,q3,q4,q5\n0.2,0.3,0,-0.4,0.8,1\n"
                ),
            }
        )
        {
            string config = Tiny.Config(scratch, problem: problem),
                at = scratch.Write("points.csv", points);
            double[] Drift(string run) => Numbers(Shell.Run("predict", run, "--at", at));
            Run(3, "train", config, "--out", scratch[name]).Succeeded();
            Assert.Equal(Drift(Tiny.Train(scratch, config, name + "-alone")), Drift(scratch[name]), (a, b) =>
                Math.Abs(a - b) < 1e-2
            );
        }
    }

    [MpiFact]
    public void RanksTrainSeveralLegsAsOneProcessWould()
    {
        string config = ViaCommandTests.Config(scratch);
        string points = scratch.Write("points.csv", "t,q1,q2\n2.05,0.1,0.2\n2.2,0.5,0.4\n2.3,1,0.7\n");
        double[] Drift(string run) => Numbers(Shell.Run("predict", run, "--at", points));

        Run(2, "train", config, "--out", scratch["shared"]).Succeeded();
        Run(2, "resume", scratch["shared"], "--iterations", 1).Succeeded();
        Shell.Run("resume", Tiny.Train(scratch, config), "--iterations", 1).Succeeded();

        Assert.Equal(Drift(scratch["run"]), Drift(scratch["shared"]), (a, b) => Math.Abs(a - b) < 1e-2);
    }

    [MpiFact]
    public void RanksTrainTheKnobsThatOneProcessWould()
    {
        string config = scratch.Write("trap.yaml", KnobCommandTests.Dragged);
        string Table(string run) => Shell.Run("export", run, "--format", "csv").Succeeded().Out;

        Run(3, "train", config, "--out", scratch["by3"]).Succeeded();

        Assert.Equal(Table(Tiny.Train(scratch, config)), Table(scratch["by3"]));
    }

    [MpiFact]
    public void EstimatorsAgreeToRounding()
    {
        string config = scratch.Write(
            "protocol.yaml",
            Tiny.Overdamped
                + "initial: {potential: q^2}\nprotocol: {potential: q^4 / 2 - t * q}\nterminal_cost: (q - 0.3)^2\n"
        );
        string points = scratch.Write("points.csv", "t,q\n0.1,0.3\n0.2,-0.5\n0.2,1\n");
        foreach (string verb in new[] { "density", "value" })
        {
            object[] words = [verb, config, "--at", points, "--paths", 20_000, "--step", 0.02, "--seed", 5];
            double[] alone = Numbers(Shell.Run(words));
            Assert.All([2, 4], ranks =>
                Assert.Equal(alone, Numbers(Run(ranks, words)), (a, b) => Math.Abs(a - b) <= 1e-9 * Math.Abs(a))
            );
        }
    }

    [MpiFact]
    public void BadInputEndsTheJobWithOneMessage()
    {
        string config = Tiny.Config(scratch);
        Assert.Contains("horizon", Run(3, "train", config, "--out", scratch["run"], "--set", "horizon=-1").Failed());
        Assert.Contains(
            "final",
            Run(3, "train", config, "--out", scratch["run"], "--set", "final.potential=-q^2").Failed()
        );
        Assert.False(Path.Exists(scratch["run"]));
    }

    [MpiFact]
    public void DifferentJobsAreRefusedUnlessMpiIsSwitchedOff()
    {
        string config = Tiny.Config(scratch);
        Outcome Sweep(string switchValue)
        {
            string script =
                $"rank=${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}; export MLBRIDGE_MPI={switchValue}; "
                + $"exec \"$@\" --seed $rank --out '{scratch["run"]}'$rank";
            using Process job = Start(["-n", 2, "sh", "-c", script, "sh", .. Shell.Program, "train", config]);
            return job.Finish();
        }

        Assert.Contains("the ranks were given different jobs", Sweep("").Failed());
        Assert.Empty(Directory.GetDirectories(scratch.Folder));

        Sweep("0").Succeeded();
        Assert.Equal(Tiny.LastCheckpoint(Tiny.Train(scratch, config)), Tiny.LastCheckpoint(scratch["run0"]));
        Assert.Contains("seed: 1", File.ReadAllText(scratch["run1/config.yaml"]));
    }

    [MpiFact]
    public void HydrasPortIsRecognised()
    {
        // Only MPICH's launcher has this option; under another, the test takes the ordinary way.
        string[] port = MpiFactAttribute.Launcher!.Contains("mpich", StringComparison.Ordinal) ? ["-pmi-port"] : [];
        using Process job = Start([
            .. port,
            "-n",
            2,
            .. Shell.Program,
            "train",
            Tiny.Config(scratch),
            "--out",
            scratch["run"],
        ]);

        Assert.Contains("on each of 2 ranks", job.Finish().Succeeded().Error);
    }

    [MpiFact]
    public void AFailureOfOneRankAloneEndsTheJobWithItsMessage()
    {
        object[] words = [.. Shell.Program, "train", Tiny.Config(scratch), "--out", scratch["run"]];
        using Process job = Start(["-n", 1, .. words, ":", "-n", 1, .. words, "--threads", 0]);
        Outcome outcome = job.Finish();

        Assert.NotEqual(0, outcome.ExitCode);
        Assert.StartsWith("error: rank 1: '--threads' is 0", outcome.Failed(outcome.ExitCode));
    }

    [MpiFact]
    public void AfterARankIsStoppedOrKilledAnotherNumberOfRanksResumes()
    {
        string config = Tiny.Config(scratch, 1_000_000),
            run = scratch["run"];
        int saved = 0;
        foreach ((int ranks, string signal) in new[] { (2, "TERM"), (3, "KILL"), (2, "TERM") })
        {
            // Each rank leaves its process number, then becomes the program.
            string note = $"echo $$ > '{scratch.Folder}'/rank${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}; exec \"$@\"";
            using Process job = Start([
                "-n",
                ranks,
                "sh",
                "-c",
                note,
                "sh",
                .. Shell.Program,
                .. saved == 0 ? ["train", config, "--out", run] : new[] { "resume", run },
            ]);
            try
            {
                KillTests.AwaitLine(job, "iteration ");
                Shell.Signal(int.Parse(File.ReadAllText(scratch["rank1"]), CultureInfo.InvariantCulture), signal);
                Outcome outcome = job.Finish();

                int now = Checkpoint.Decode(Tiny.LastCheckpoint(run)).State.Iteration;
                Assert.NotEqual(0, outcome.ExitCode);
                Assert.True(
                    signal == "KILL"
                        || (
                            now > saved
                            && outcome.Error.Contains(
                                $"stopped and saved after iteration {now}.",
                                StringComparison.Ordinal
                            )
                        ),
                    outcome.Error
                );
                saved = now;
            }
            finally
            {
                job.Kill(entireProcessTree: true);
            }
        }

        Assert.Equal(Enumerable.Range(1, saved), Tiny.Curve(run));
    }

    [LinuxFact]
    public void ALauncherWithNoLibraryIsAnErrorAndNotManyCopies()
    {
        using Process process = Shell.Start([
            "env",
            "PMI_RANK=0",
            "PMI_SIZE=2",
            $"MLBRIDGE_MPI_LIBRARY={scratch["libmpi.so"]}",
            .. Shell.Program,
            "train",
            Tiny.Config(scratch),
            "--out",
            scratch["run"],
        ]);

        Assert.Contains("no MPI library could be loaded", process.Finish().Failed(1));
        Assert.False(Path.Exists(scratch["run"]));
    }

    private static double[] Numbers(Outcome outcome) =>
        [
            .. outcome
                .Succeeded()
                .Out.Split('\n', StringSplitOptions.RemoveEmptyEntries)
                .Skip(1)
                .SelectMany(line => line.Split(','))
                .Select(cell => double.Parse(cell, CultureInfo.InvariantCulture)),
        ];

    private static Outcome Run(int ranks, params object[] words)
    {
        using Process job = Start(["-n", ranks, .. Shell.Program, .. words]);
        return job.Finish();
    }

    /// <summary>Starts a job on this machine alone, with any number of ranks and any sockets on loopback.</summary>
    private static Process Start(object[] words) =>
        Shell.Start([
            "env",
            .. Environment.IsPrivilegedProcess
                ? ["OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"]
                : Array.Empty<string>(),
            "OMPI_MCA_rmaps_base_oversubscribe=1",
            "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe",
            "OMPI_MCA_oob_tcp_if_include=lo",
            "OMPI_MCA_btl_tcp_if_include=lo",
            "HYDRA_IFACE=lo",
            "UCX_NET_DEVICES=lo",
            MpiFactAttribute.Launcher!,
            .. words,
        ]);
}

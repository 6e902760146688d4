using System.Globalization;
using MLBridge.Runs;

namespace MLBridge.Tests.Cli;

/// <summary>Configs that train in a moment, and ways to look at their runs.</summary>
internal static class Tiny
{
    public const string Overdamped = "dynamics: {kind: overdamped, beta: 1.3, mobility: 0.7}\nhorizon: 0.4\n";
    public const string Underdamped = "dynamics: {kind: underdamped, beta: 1.3, mass: 0.8, tau: 0.6}\nhorizon: 1.7\n";
    public const string Wells = "initial: {potential: (q - 0.5)^2}\nfinal: {potential: (q^2 - 1.2)^2 / 2}\n";

    /// <summary>A config with a phase of SGD and then the given iterations of Adam.</summary>
    public static string Config(
        Scratch scratch,
        int iterations = 4,
        string problem = Overdamped + Wells,
        int updates = 4
    ) =>
        scratch.Write(
            "tiny.yaml",
            problem
                + $$"""
                training:
                  steps: 8
                  paths: 256
                  batch: 64
                  refinements: 0
                  warm_start: false
                  network: {hidden: [8]}
                  phases:
                    - {optimizer: sgd, learning_rate: 0.001, iterations: 2, updates: {{updates}}}
                    - {iterations: {{iterations}}, updates: {{updates}}, decay: 0.5}
                """
        );

    /// <summary>Trains a config, and gives the run's path.</summary>
    public static string Train(Scratch scratch, string config, string name = "run")
    {
        Shell.Run("train", config, "--out", scratch[name], "--threads", 1).Succeeded();
        return scratch[name];
    }

    /// <summary>Writes seeded normal samples as CSV.</summary>
    public static string Samples(Scratch scratch, string name, int seed, double mean, int dimension = 2)
    {
        var normal = new MathNet.Numerics.Distributions.Normal(mean, 0.6, new Random(seed));
        return scratch.Write(
            name,
            string.Concat(
                Enumerable
                    .Range(0, 300)
                    .Select(_ =>
                        string.Join(
                            ',',
                            normal
                                .Samples()
                                .Take(dimension)
                                .Select(value => value.ToString("F5", CultureInfo.InvariantCulture))
                        ) + "\n"
                    )
            )
        );
    }

    /// <summary>The checkpoints of a run, the latest first.</summary>
    public static string[] Checkpoints(string run) => RunFolder.Open(run).Checkpoints.List();

    public static byte[] LastCheckpoint(string run) => File.ReadAllBytes(Checkpoints(run)[0]);

    /// <summary>The steps of a curve, as TensorBoard would show them.</summary>
    public static int[] Curve(string run, string tag = "bridge/cost") =>
        [
            .. Runs
                .EventReader.Read(Path.Join(run, "tensorboard"))
                .Where(entry => entry.Tag == tag)
                .Select(entry => (int)entry.Step),
        ];

    /// <summary>Waits until something holds, without timing it.</summary>
    public static void Await(Func<bool> condition) =>
        Assert.True(SpinWait.SpinUntil(condition, TimeSpan.FromMinutes(3)), "it never came about");
}

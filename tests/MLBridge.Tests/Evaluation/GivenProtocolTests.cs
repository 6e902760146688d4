namespace MLBridge.Tests.Evaluation;

/// <summary>What the tests of given protocols share.</summary>
public abstract class GivenProtocolTests : IDisposable
{
    protected const int Paths = 20_000;
    protected const double Errors = 4;

    private protected Scratch Scratch { get; } = new();

    public void Dispose()
    {
        Scratch.Dispose();
        GC.SuppressFinalize(this);
    }

    protected static void AssertNear(double exact, IReadOnlyDictionary<string, double> found, string key) =>
        Assert.Equal(exact, found[key], Errors * found[key + "_error"]);

    /// <summary>The same, with an error that is small enough for the agreement to mean something.</summary>
    protected static void AssertNear(double exact, IReadOnlyDictionary<string, double> found, string key, double error)
    {
        AssertNear(exact, found, key);
        Assert.InRange(found[key + "_error"], 0, error);
    }

    protected BridgeConfig Load(string yaml) => BridgeConfig.Load(Scratch.Write("given.yaml", yaml));

    protected EnergyReport Evaluate(string yaml, int paths = Paths) => Load(yaml).Evaluate(paths);
}

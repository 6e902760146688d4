namespace MLBridge.Runs;

/// <summary>The ends of a config that need not state a whole problem.</summary>
internal sealed partial class Config
{
    /// <summary>Each is null if the config leaves it out.</summary>
    public (End? Initial, End? Final) Ends => (initial, final);
}

using System.Collections.Concurrent;
using MLBridge.Platform;

namespace MLBridge.Text;

/// <summary>The inputs that no output may replace while an instance lives.</summary>
internal sealed class ProtectedInputs : IDisposable
{
    private static readonly AsyncLocal<ProtectedInputs?> Current = new();

    private readonly ProtectedInputs? outer = Current.Value;
    private readonly ConcurrentQueue<string> inputs;

    public ProtectedInputs(IEnumerable<string> inputs)
    {
        this.inputs = new(inputs);
        Current.Value = this;
    }

    /// <summary>Adds an input that was not known beforehand, such as the samples of a config in a pipe.</summary>
    public static void Add(string path) => Current.Value?.inputs.Enqueue(path);

    /// <exception cref="InputException">Writing to the path would replace an input.</exception>
    public static void RequireNotAmong(string path)
    {
        // A terminal can be both input and output.
        string full = Path.GetFullPath(path);
        bool isRegular = Posix.Status(full)?.IsRegular ?? FileIdentity.HoldsData(path);
        if (!isRegular || Current.Value?.Find(path) is not { } input)
        {
            return;
        }

        string alias = Path.GetFullPath(input) == full ? "" : $" ({input})";
        throw UserText.Error(
            path,
            $"it is an input of this command{alias}, so it is not replaced. Choose another name."
        );
    }

    public void Dispose() => Current.Value = outer;

    private string? Find(string path) =>
        inputs.FirstOrDefault(input => FileIdentity.AreSame(input, path)) ?? outer?.Find(path);
}

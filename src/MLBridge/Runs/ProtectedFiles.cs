using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>
/// The files that no output may replace: those that any run needs and, while an instance lives, the inputs of the
/// command that made it.
/// </summary>
internal sealed class ProtectedFiles : IDisposable
{
    private static readonly AsyncLocal<ProtectedFiles?> Current = new();

    private readonly ProtectedFiles? outer = Current.Value;
    private readonly System.Collections.Concurrent.ConcurrentQueue<string> inputs;

    public ProtectedFiles(IEnumerable<string> inputs)
    {
        this.inputs = new(inputs);
        Current.Value = this;
    }

    /// <summary>
    /// Adds an input that the command line did not show, such as the samples of a config that is piped in.
    /// </summary>
    public static void NoteInput(string path) => Current.Value?.inputs.Enqueue(path);

    /// <exception cref="InputException">Writing to the path would replace a protected file.</exception>
    public static void RequireReplaceable(string path)
    {
        // A run's file may itself be a link, so the name counts as well as where it leads.
        string full = Path.GetFullPath(path);
        string named = Path.Join(FileIdentity.Resolve(Path.GetDirectoryName(full) ?? full), Path.GetFileName(full));
        if ((RunFolder.Needing(named) ?? RunFolder.Needing(FileIdentity.Resolve(path))) is { } run)
        {
            throw UserText.Error(path, $"the run {run} needs this file, so it is not replaced. Choose another name.");
        }

        // A terminal can be both input and output.
        bool isRegular = Posix.Status(full)?.IsRegular ?? FileIdentity.HoldsData(path);
        if (isRegular && Current.Value?.inputs.FirstOrDefault(input => FileIdentity.AreSame(input, path)) is { } same)
        {
            string alias = Path.GetFullPath(same) == full ? "" : $" ({same})";
            throw UserText.Error(
                path,
                $"it is an input of this command{alias}, so it is not replaced. Choose another name."
            );
        }
    }

    public void Dispose() => Current.Value = outer;
}

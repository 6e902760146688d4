namespace MLBridge.Tests.Docs;

/// <summary>A scratch folder that is the working folder while it lasts, for examples with relative paths.</summary>
internal sealed class WorkingFolder : IDisposable
{
    private readonly string before = Environment.CurrentDirectory;

    public WorkingFolder() => Environment.CurrentDirectory = Scratch.Folder;

    public Scratch Scratch { get; } = new();

    public void Dispose()
    {
        Environment.CurrentDirectory = before;
        Scratch.Dispose();
    }
}
